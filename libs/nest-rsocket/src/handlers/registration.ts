import type { MessageHandler } from '@nestjs/microservices';
import type { CallCodec, DataType, Overflow, Responder } from 'nest-rsocket/core';
import type { HandledContract } from '../contracts/parsing.js';
import { dataTypeOf, descriptionIn, type HandlerExtras, type Served } from './description.js';

type HandlerName = Exclude<keyof Responder, 'mapError'>;

const HANDLER_NAMES = {
  'request-response': 'requestResponse',
  'fire-and-forget': 'fireAndForget',
  stream: 'requestStream',
  channel: 'requestChannel',
} as const satisfies Record<Served, HandlerName>;
const OVERFLOW_POLICIES = ['error', 'drop-oldest', 'drop-newest'];
const PAYLOAD_TYPES = ['string', 'bytes', 'raw'];

/** A handler as Nest hands it over, wrapped in its guards, interceptors, pipes and filters. */
export interface NestHandler {
  readonly pattern: string;
  readonly callback: MessageHandler;
  readonly isEvent: boolean;
  readonly extras: HandlerExtras;
}

export interface Registration {
  readonly name: string;
  readonly pattern: string;
  readonly callback: MessageHandler;
  readonly serves: readonly HandlerName[];
  readonly dataType: DataType | undefined;
  readonly payloadClass: unknown;
  readonly codec: CallCodec | undefined;
  readonly overflow: Overflow | undefined;
  readonly contract: HandledContract | undefined;
  /** Whether it stands for several handlers, which read the payload themselves. */
  readonly isShared?: boolean;
}

/** Throws if the handler's declarations contradict each other. */
export function register(handler: NestHandler): Registration {
  const { extras, callback } = handler;
  const {
    name = 'a handler (import RSocketModule to see which)',
    connectPattern,
    contract,
    payloadClass,
  } = descriptionIn(extras);
  const { interaction, overflow: policy = 'error', bufferSize, payloadType, codec } = extras;
  const pattern = connectPattern ?? handler.pattern;
  const refuse = (problem: string): never => {
    throw new TypeError(`The route '${pattern}' of ${name} ${problem}.`);
  };
  const checkChoice = (option: string, value: string | undefined, choices: string[]): void => {
    if (value !== undefined && !choices.includes(value)) {
      refuse(`has ${option} '${value}'; choose from ${choices.join(', ')}`);
    }
  };
  for (const one of [interaction].flat()) checkChoice('interaction', one, Object.keys(HANDLER_NAMES));
  if (Array.isArray(interaction) && interaction.length === 0) refuse('lists no interaction');
  if (codec && (typeof codec.encode !== 'function' || typeof codec.decode !== 'function')) {
    refuse('needs a codec with encode and decode');
  }
  checkChoice('overflow', policy, OVERFLOW_POLICIES);
  checkChoice('payloadType', payloadType, PAYLOAD_TYPES);
  if (bufferSize !== undefined && !(Number.isInteger(bufferSize) && bufferSize > 0)) {
    refuse('needs a bufferSize of 1 or more');
  }
  return {
    name,
    pattern,
    callback,
    serves: interactionsOf(handler, refuse),
    dataType: contract ? payloadType : (payloadType ?? dataTypeOf(payloadClass)),
    // A schema may ask for a Buffer, which is a Uint8Array too.
    payloadClass: contract ? Buffer : payloadClass,
    codec,
    contract,
    overflow: policy === 'error' && bufferSize === undefined ? undefined : { policy, bufferSize },
  };
}

function interactionsOf({ extras, isEvent }: NestHandler, refuse: (problem: string) => never): HandlerName[] {
  const { connectPattern, isChannel, isGenerator } = descriptionIn(extras);
  const declared = isEvent ? (['fire-and-forget'] as const) : [extras.interaction ?? []].flat();
  if (connectPattern !== undefined) return ['metadataPush'];
  if (isChannel && declared.some((one) => one !== 'channel')) {
    refuse(`serves ${declared.join(' and ')}, but an @Inbound() parameter needs a channel`);
  }
  if (isGenerator && declared.some((one) => one !== 'stream' && one !== 'channel')) {
    refuse(`serves ${declared.join(' and ')}, but a generator needs a stream`);
  }
  if (declared.length > 0) return declared.map((one) => HANDLER_NAMES[one]);
  if (isChannel) return ['requestChannel'];
  return isGenerator ? ['requestStream'] : ['requestResponse', 'fireAndForget', 'requestStream'];
}
