import type { DescMessage, DescMethod, MessageInitShape } from '@bufbuild/protobuf';
import { ErrorCode, RSocketError, type CallCodec } from 'nest-rsocket/core';
import { loadProtobuf } from './protobuf.cjs';

const { create, fromBinary, isMessage, toBinary } = loadProtobuf();

/** `io.rsocket.rpc.options`, in proto/rsocket/options.proto. */
const OPTIONS_FIELD = 1057;
const FIRE_AND_FORGET_KEY = 0x08;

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

/** Each payload is one message, with no framing of its own. */
export function codecFor(sent: DescMessage, received: DescMessage): CallCodec {
  return {
    encode(value) {
      const isNothing = value === undefined && sent.fields.length === 0;
      const isOtherMessage = isMessage(value) && value.$typeName !== sent.typeName;
      if (isOtherMessage || (!isNothing && (typeof value !== 'object' || value === null))) {
        const given = isOtherMessage ? value.$typeName : value === null ? 'null' : typeof value;
        throw new TypeError(`expected a ${sent.typeName}, not ${given}`);
      }
      return toBinary(sent, create(sent, value as MessageInitShape<DescMessage>));
    },
    decode(bytes) {
      try {
        // A message's `bytes` fields are views of what it was read from.
        return fromBinary(received, new Uint8Array(bytes));
      } catch (cause) {
        throw new RSocketError(`The data is no ${received.typeName}`, {
          code: ErrorCode.INVALID,
          status: 400,
          cause,
        });
      }
    },
  };
}
