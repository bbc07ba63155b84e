import type { DescMessage, DescMethod, MessageInitShape } from '@bufbuild/protobuf';
import { ErrorCode, RSocketError, type CallCodec } from 'nest-rsocket/core';
import { loadProtobuf } from './protobuf.cjs';

const { create, fromBinary, isMessage, toBinary } = loadProtobuf();

/** `io.rsocket.rpc.options`, in proto/rsocket/options.proto. */
const OPTIONS_FIELD = 1057;
const FIRE_AND_FORGET_KEY = 0x08;
const FIELDS = '[object Object]';

export function routeOf(method: DescMethod): string {
  return `${method.parent.typeName}.${method.name}`;
}

export function returnsEmpty(method: DescMethod): boolean {
  return method.output.typeName === 'google.protobuf.Empty';
}

/** Read from the descriptor's bytes, so that it works whichever copy of options.proto a project has. */
export function hasFireAndForgetOption(method: DescMethod): boolean {
  const option = method.proto.options?.$unknown?.findLast(({ no }) => no === OPTIONS_FIELD);
  // A length, and then the message's one field.
  return option?.data[1] === FIRE_AND_FORGET_KEY && option.data[2] === 1;
}

export function emptyMessage(type: DescMessage): unknown {
  return create(type);
}

/** `create` would take an array, bytes or a promise for an object with no fields, and send an empty message. */
function kindOf(value: unknown): string {
  if (isMessage(value)) return value.$typeName;
  if (value === null) return 'null';
  return typeof value === 'object' ? Object.prototype.toString.call(value) : typeof value;
}

/** Each payload is one message, with no framing of its own. */
export function codecFor(method: DescMethod, role: 'client' | 'server'): CallCodec {
  const [sent, received] = role === 'client' ? [method.input, method.output] : [method.output, method.input];
  // A handler that passes on a bad reply must not blame its own caller.
  const blame = role === 'client' ? { status: 502 } : { code: ErrorCode.INVALID, status: 400 };
  return {
    encode(value) {
      const isNothing = value === undefined && sent.fields.length === 0;
      const given = kindOf(value);
      if (!isNothing && given !== sent.typeName && given !== FIELDS) {
        throw new TypeError(`expected a ${sent.typeName}, not ${given}`);
      }
      return toBinary(sent, create(sent, value as MessageInitShape<DescMessage>));
    },
    decode(bytes) {
      try {
        // A message's `bytes` fields are views of what it was read from.
        return fromBinary(received, new Uint8Array(bytes));
      } catch (cause) {
        throw new RSocketError(`The data is no ${received.typeName}`, { ...blame, cause });
      }
    },
  };
}
