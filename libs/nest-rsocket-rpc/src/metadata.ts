import {
  MimeType,
  decodeComposite,
  encodeComposite,
  encodeRouting,
  type MetadataEntry,
  type MetadataExtractor,
} from 'nest-rsocket/core';

/*
 * rsocket-rpc-java fills the whole metadata field with a layout of its own:
 *
 *   version (u16, 1) | length (u16), service | length (u16), method | length (u16), tracing | user metadata
 */

const VERSION = 1;

/** The entry that holds a call's user metadata, under either layout. */
export const USER_METADATA = 'message/x.nest-rsocket.rpc-metadata.v0';

/** What the layout itself decides, user metadata does not. */
const NOT_FROM_USER_METADATA: string[] = [
  MimeType.ROUTING,
  MimeType.DATA_MIME_TYPE,
  MimeType.ACCEPT_MIME_TYPES,
];

/**
 * User metadata alone goes as it is. The layout has no place for anything else, such as credentials, so
 * with those the user metadata is composite metadata, which only nest-rsocket looks into.
 */
export function encodeRpcMetadata(route: string, entries: readonly MetadataEntry[]): Uint8Array {
  const dot = route.lastIndexOf('.');
  const fields = [route.slice(0, dot), route.slice(dot + 1), ''].map((text) => Buffer.from(text));
  return Buffer.concat([
    uint16(VERSION),
    ...fields.flatMap((field) => [uint16(field.length), field]),
    encodeUserField(entries),
  ]);
}

function encodeUserField(entries: readonly MetadataEntry[]): Uint8Array {
  const user = entries.find(isUserMetadata);
  const content = user?.content ?? new Uint8Array();
  const isAlone = entries.length === (user ? 1 : 0);
  if (isAlone && !entriesIn(content).some(isUserMetadata)) return content;
  // Even an empty entry marks the wrapping, which would else pass for user metadata, credentials and all.
  return encodeComposite(user ? entries : [...entries, { mimeType: USER_METADATA, content }]);
}

function isUserMetadata({ mimeType }: MetadataEntry): boolean {
  return mimeType === USER_METADATA;
}

/** Its first two bytes can start no composite or routing metadata, so the connection's type does not matter. */
export const rpcMetadataExtractor: MetadataExtractor = {
  extract(field) {
    if (field[0] !== 0 || field[1] !== VERSION) return undefined;
    let offset = 2;
    const next = (): Uint8Array => {
      const end = offset + 2 + ((field[offset] << 8) | field[offset + 1]);
      if (end > field.length) throw new RangeError('the RSocket RPC layout is cut short');
      const content = field.subarray(offset + 2, end);
      offset = end;
      return content;
    };
    const [service, method] = [next(), next()].map((name) => Buffer.from(name).toString());
    next();
    const routing = { mimeType: MimeType.ROUTING, content: encodeRouting([`${service}.${method}`]) };
    const user = field.subarray(offset);
    // The first entry of a type counts, so user metadata that was wrapped wins over its wrapping.
    return user.length === 0
      ? [routing]
      : [routing, ...entriesIn(user), { mimeType: USER_METADATA, content: user }];
  },
};

function entriesIn(userMetadata: Uint8Array): MetadataEntry[] {
  try {
    return decodeComposite(userMetadata).filter(({ mimeType }) => !NOT_FROM_USER_METADATA.includes(mimeType));
  } catch {
    return [];
  }
}

function uint16(value: number): Uint8Array {
  return Uint8Array.of(value >>> 8, value);
}
