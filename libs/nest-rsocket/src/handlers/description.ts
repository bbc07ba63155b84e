import { PATTERN_EXTRAS_METADATA } from '@nestjs/microservices/constants.js';
import {
  RawPayload,
  type CallCodec,
  type DataType,
  type Interaction,
  type Overflow,
} from 'nest-rsocket/core';
import type { HandledContract } from '../contracts/parsing.js';

export type Served = Exclude<Interaction, 'metadata-push'>;

/** The second argument of `@MessagePattern` and `@EventPattern`. */
export interface RSocketHandlerOptions {
  /** Exactly the interactions that the handler serves. */
  interaction?: Served | readonly Served[];
  /** Decodes the payload and encodes the result, in place of the connection's codec. */
  codec?: CallCodec;
  /** How to read the payload, in place of its parameter's type. */
  payloadType?: DataType;
  /** What to do when an Observable outruns its reader. Default: `'error'`. */
  overflow?: Overflow['policy'];
  /** How many of its items to keep until then. */
  bufferSize?: number;
}

/** Nest hands a strategy no more of a handler than its `extras`, so what we know travels there. */
interface HandlerDescription {
  /** `Class.method`, for messages. */
  name?: string;
  isGenerator?: boolean;
  /** Whether it has an `@Inbound()` parameter. */
  isChannel?: boolean;
  /** The route pattern of a `@ConnectPattern`. */
  connectPattern?: string;
  /** Whether it applies to every RSocket server, whatever its transport id. */
  isForEveryServer?: boolean;
  contract?: HandledContract;
  /** The declared type of the payload, or of a channel's items. */
  payloadClass?: unknown;
}

const DESCRIPTION = Symbol.for('nest-rsocket.handler');

export type HandlerExtras = RSocketHandlerOptions & { [DESCRIPTION]?: HandlerDescription };

export function descriptionIn(extras: HandlerExtras | undefined): HandlerDescription {
  return extras?.[DESCRIPTION] ?? {};
}

export function extrasOf(method: object): HandlerExtras | undefined {
  return Reflect.getMetadata(PATTERN_EXTRAS_METADATA, method) as HandlerExtras | undefined;
}

/** Adds to what is known of a method. What was said before stands. */
export function describeHandler(method: object, facts: HandlerDescription): void {
  const extras = extrasOf(method);
  const description = { ...facts, ...descriptionIn(extras) };
  Reflect.defineMetadata(PATTERN_EXTRAS_METADATA, { ...extras, [DESCRIPTION]: description }, method);
}

const PARAMETERS = Symbol.for('nest-rsocket.parameters');

/** What a method's parameter decorators have said. */
type Parameters = Pick<HandlerDescription, 'isChannel' | 'payloadClass'> & { routeParams?: string[] };

/** Kept on the class, as Nest's own are: a decorator may replace the method, and copy nothing. */
export function parametersOf(holder: object, key: string | symbol): Parameters {
  if (!Object.hasOwn(holder, key) && key in holder) {
    return parametersOf(Object.getPrototypeOf(holder) as object, key);
  }
  return (Reflect.getOwnMetadata(PARAMETERS, holder, key) ?? {}) as Parameters;
}

export function noteParameter(prototype: object, key: string | symbol, facts: Parameters): void {
  Reflect.defineMetadata(PARAMETERS, { ...parametersOf(prototype, key), ...facts }, prototype, key);
}

export function withParameters(
  extras: HandlerExtras | undefined,
  controller: object,
  key: string,
): HandlerExtras {
  return { ...extras, [DESCRIPTION]: { ...descriptionIn(extras), ...parametersOf(controller, key) } };
}

export function isGeneratorFunction(method: object): boolean {
  return /GeneratorFunction\]$/.test(Object.prototype.toString.call(method));
}

/** The classes that a codec cannot be trusted to tell apart. */
export function dataTypeOf(declared: unknown): DataType | undefined {
  if (declared === String) return 'string';
  if (declared === Uint8Array || declared === Buffer) return 'bytes';
  return declared === RawPayload ? 'raw' : undefined;
}

/** The core deals in `Uint8Array`. A parameter declared as a `Buffer` gets one. */
export function asDeclared(value: unknown, declared: unknown): unknown {
  if (declared !== Buffer || !ArrayBuffer.isView(value)) return value;
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
}
