import { createParamDecorator, type ExecutionContext, type PipeTransform, type Type } from '@nestjs/common';
import { PARAMTYPES_METADATA } from '@nestjs/common/constants.js';
import { RSocketContext } from '../context.js';
import { asDeclared, dataTypeOf, extrasOf, noteParameter, parametersOf } from '../handlers/description.js';
import { InboundStream } from '../handlers/inbound.js';

type Pipe = PipeTransform | Type<PipeTransform>;

function isPipe(value: unknown): value is Pipe {
  const instance: unknown = typeof value === 'function' ? value.prototype : value;
  return typeof (instance as Partial<PipeTransform> | undefined)?.transform === 'function';
}

/** A parameter that `read` fills on RSocket, and that is `undefined` on any other transport. */
function parameter(
  read: (context: RSocketContext, execution: ExecutionContext) => unknown,
  name: string | undefined,
  pipes: Pipe[],
): ParameterDecorator {
  const factory = (_name: unknown, execution: ExecutionContext): unknown => {
    const context: unknown = execution.getArgByIndex(1);
    return context instanceof RSocketContext ? read(context, execution) : undefined;
  };
  return createParamDecorator(factory)(name, ...pipes);
}

/** A variable of the route pattern, or without a name all of them. */
export function RouteParam(name?: string, ...pipes: Pipe[]): ParameterDecorator {
  return (target, key, index) => {
    const { routeParams = [] } = parametersOf(target, key!);
    if (name !== undefined) noteParameter(target, key!, { routeParams: [...routeParams, name] });
    parameter(({ params }) => (name === undefined ? params : params[name]), name, pipes)(target, key, index);
  };
}

/** The metadata entry of this MIME type, through the type's codec unless declared a string or bytes. */
export function MetadataParam(mimeType: string, ...pipes: Pipe[]): ParameterDecorator {
  return (target, key, index) => {
    const types = Reflect.getMetadata(PARAMTYPES_METADATA, target, key!) as unknown[] | undefined;
    const declared = types?.[index];
    const type = dataTypeOf(declared);
    const read = ({ request, connection }: RSocketContext): unknown =>
      asDeclared(
        (request ?? connection.setup).readMetadata(mimeType, type === 'raw' ? 'bytes' : type),
        declared,
      );
    parameter(read, mimeType, pipes)(target, key, index);
  };
}

/**
 * Makes the handler a channel, and gives it the requester's items as an `RSocketStream`. Pipes run on
 * each item. TypeScript does not reflect a type argument, so name the items' class to have them validated.
 */
export function Inbound(itemClassOrPipe?: Type | Pipe, ...pipes: Pipe[]): ParameterDecorator {
  const itemClass = isPipe(itemClassOrPipe) ? undefined : itemClassOrPipe;
  const allPipes = isPipe(itemClassOrPipe) ? [itemClassOrPipe, ...pipes] : pipes;
  return (target, key, index) => {
    noteParameter(target, key!, { isChannel: true, ...(itemClass && { payloadClass: itemClass }) });
    const read = ({ request }: RSocketContext, execution: ExecutionContext): InboundStream =>
      InboundStream.of(request!, itemClass, extrasOf(execution.getHandler())?.payloadType);
    parameter(read, undefined, allPipes)(target, key, index);
  };
}
