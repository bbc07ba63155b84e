import type {
  DescMessage,
  DescMethod,
  DescService,
  MessageInitShape,
  MessageShape,
} from '@bufbuild/protobuf';
import {
  Controller,
  UseInterceptors,
  createParamDecorator,
  type ExecutionContext,
  type NestInterceptor,
  type Type,
} from '@nestjs/common';
import {
  PARAMTYPES_METADATA,
  ROUTE_ARGS_METADATA,
  SCOPE_OPTIONS_METADATA,
} from '@nestjs/common/constants.js';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import {
  Inbound,
  RSOCKET,
  RSocketContext,
  type RSocketHandlerOptions,
  type RSocketStream,
} from 'nest-rsocket';
import { defaultIfEmpty, map, type Observable } from 'rxjs';
import { USER_METADATA } from './metadata.js';
import { codecFor, hasFireAndForgetOption, returnsEmpty, routeOf } from './methods.js';

/** A message with no fields, such as `Empty`, need not be spelled out. */
type Reply<Output extends DescMessage> =
  | MessageInitShape<Output>
  | (Exclude<keyof MessageShape<Output>, '$typeName' | '$unknown'> extends never ? void : never);

type One<Output extends DescMessage> = Reply<Output> | Promise<Reply<Output>> | Observable<Reply<Output>>;

type Items<Item> = AsyncIterable<Item> | Generator<Item> | Observable<Item>;
type Many<Output extends DescMessage> =
  Items<MessageInitShape<Output>> | Promise<Items<MessageInitShape<Output>>>;

type Implementation<Method extends Pick<DescMethod, 'input' | 'output' | 'methodKind'>> = (
  input: Method['methodKind'] extends 'client_streaming' | 'bidi_streaming'
    ? RSocketStream<MessageShape<Method['input']>>
    : MessageShape<Method['input']>,
  ...decorated: never[]
) => Method['methodKind'] extends 'server_streaming' | 'bidi_streaming'
  ? Many<Method['output']>
  : One<Method['output']>;

/** The methods that a controller needs for a service. */
export type RpcImplementation<Service extends DescService> = {
  [Name in keyof Service['method']]: Implementation<Service['method'][Name]>;
};

/**
 * Makes a class the controller of a service. Each method gets its message, or its stream of them, and
 * then the `RSocketContext`. A parameter with a decorator of its own keeps that.
 */
export function RpcService<Service extends DescService>(
  service: Service,
): (controller: Type<RpcImplementation<Service>>) => void {
  return (controller: Type) => {
    const prototype = controller.prototype as Record<string, unknown>;
    const missing = service.methods
      .map(({ localName }) => localName)
      .filter((name) => typeof prototype[name] !== 'function');
    if (missing.length > 0) {
      throw new TypeError(
        `${controller.name} does not implement all of ${service.typeName}. Add the methods: ${missing.join(', ')}.`,
      );
    }
    for (const method of service.methods) bind(controller, method);
    // Unless @Controller has already run, with a scope.
    if (!Reflect.hasOwnMetadata(SCOPE_OPTIONS_METADATA, controller)) Controller()(controller);
  };
}

/** The call's user metadata as a `Buffer`, or as text for a parameter declared `string`. Empty is `undefined`. */
export function RpcMetadata(): ParameterDecorator {
  return (target, key, index) => {
    const types = Reflect.getMetadata(PARAMTYPES_METADATA, target, key!) as unknown[] | undefined;
    const read = (_data: unknown, execution: ExecutionContext): Buffer | string | undefined => {
      const context: unknown = execution.getArgByIndex(1);
      const content = context instanceof RSocketContext ? context.metadata.get(USER_METADATA) : undefined;
      if (!content?.length) return undefined;
      const bytes = Buffer.from(content);
      return types?.[index] === String ? bytes.toString() : bytes;
    };
    createParamDecorator(read)()(target, key, index);
  };
}

/** To a channel no result is no item, but a client-streaming call takes exactly one, as Java's client insists. */
const alwaysReply: NestInterceptor = {
  intercept: (_context, next) =>
    next.handle().pipe(
      map((reply: unknown) => reply ?? {}),
      defaultIfEmpty({}),
    ),
};

function bind(controller: Type, method: DescMethod): void {
  const prototype = controller.prototype as Record<string, object>;
  const key = method.localName;
  const parameters = (Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, key) ?? {}) as Record<
    string,
    { index: number }
  >;
  const decorated = new Set(Object.values(parameters).map(({ index }) => index));
  const takesStream = method.methodKind === 'client_streaming' || method.methodKind === 'bidi_streaming';
  // A method with no decorator has no reflected types, and Nest warns of that.
  if (!Reflect.hasMetadata(PARAMTYPES_METADATA, prototype, key)) {
    Reflect.defineMetadata(PARAMTYPES_METADATA, [Object, Object], prototype, key);
  }
  if (!decorated.has(0)) (takesStream ? Inbound() : Payload())(prototype, key, 0);
  if (!decorated.has(1)) Ctx()(prototype, key, 1);
  if (method.methodKind === 'client_streaming' && method.output.fields.length === 0) {
    UseInterceptors(alwaysReply)(prototype, key, { value: prototype[key] });
  }

  const options: RSocketHandlerOptions = {
    interaction: takesStream ? 'channel' : interactionsOf(method),
    codec: codecFor(method, 'server'),
  };
  MessagePattern(routeOf(method), RSOCKET, options)(prototype, key, { value: prototype[key] });
}

/** Peers disagree on which unary methods are one-way, so where any would say so, both are served. */
function interactionsOf(method: DescMethod): RSocketHandlerOptions['interaction'] {
  if (method.methodKind === 'server_streaming') return 'stream';
  return hasFireAndForgetOption(method) || returnsEmpty(method)
    ? ['request-response', 'fire-and-forget']
    : 'request-response';
}
