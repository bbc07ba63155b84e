// Written from the specification alone, so that a fault in the product's codec cannot cancel itself out.

const TYPES = {
  SETUP: 1,
  LEASE: 2,
  KEEPALIVE: 3,
  REQUEST_RESPONSE: 4,
  REQUEST_FNF: 5,
  REQUEST_STREAM: 6,
  REQUEST_CHANNEL: 7,
  REQUEST_N: 8,
  CANCEL: 9,
  PAYLOAD: 10,
  ERROR: 11,
  METADATA_PUSH: 12,
  RESUME: 13,
  RESUME_OK: 14,
  EXT: 63,
};
export type TypeName = keyof typeof TYPES;

export const [IGNORE, METADATA, FOLLOWS, COMPLETE, NEXT] = [0x200, 0x100, 0x80, 0x40, 0x20];
export const [RESUME_ENABLE, LEASE, RESPOND] = [0x80, 0x40, 0x80];
export const MAX_CREDIT = 0x7fffffff;
export const COMPOSITE = 'message/x.rsocket.composite-metadata.v0';

type Bytes = Uint8Array | string;

export interface Fields {
  metadata?: Bytes;
  /** Short for `metadata: route(...)`. */
  route?: string;
  data?: Bytes;
  flags?: number;
}

export interface SetupFields extends Fields {
  version?: [number, number];
  interval?: number;
  lifetime?: number;
  resumeToken?: Bytes;
  metadataMimeType?: string;
  dataMimeType?: string;
}

export function uint(width: number, value: number): Buffer {
  const bytes = Buffer.alloc(width);
  bytes.writeUIntBE(value, 0, width);
  return bytes;
}

export function join(...parts: Bytes[]): Buffer {
  return Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)));
}

/** `content` behind its length. */
export function sized(width: number, content: Bytes): Buffer {
  return join(uint(width, Buffer.byteLength(content)), content);
}

/** One entry of composite metadata, by MIME type or by well-known id. `join` several. */
export function entry(type: string | number, content: Bytes): Buffer {
  const name = typeof type === 'number' ? uint(1, 0x80 | type) : join(uint(1, type.length - 1), type);
  return join(name, sized(3, content));
}

/** Composite metadata with a routing entry. */
export function route(...tags: string[]): Buffer {
  return entry(0x7e, join(...tags.map((tag) => sized(1, tag))));
}

function any(type: TypeName | number, streamId: number, flags = 0, ...body: Bytes[]): Buffer {
  const id = typeof type === 'number' ? type : TYPES[type];
  return join(uint(4, streamId), uint(2, (id << 10) | flags), ...body);
}

function carrying(type: TypeName, streamId: number, fields: Fields, ...head: Bytes[]): Buffer {
  const { data = '', flags = 0, metadata = fields.route && route(fields.route) } = fields;
  if (metadata === undefined) return any(type, streamId, flags, ...head, data);
  return any(type, streamId, flags | METADATA, ...head, sized(3, metadata), data);
}

/** Builds frames, without a length prefix. */
export const frame = {
  any,
  setup(fields: SetupFields = {}) {
    const { version = [1, 0], interval = 60_000, lifetime = 180_000, resumeToken, flags = 0 } = fields;
    return carrying(
      'SETUP',
      0,
      { ...fields, flags: flags | (resumeToken ? RESUME_ENABLE : 0) },
      join(uint(2, version[0]), uint(2, version[1]), uint(4, interval), uint(4, lifetime)),
      resumeToken ? sized(2, resumeToken) : '',
      sized(1, fields.metadataMimeType ?? COMPOSITE),
      sized(1, fields.dataMimeType ?? 'application/json'),
    );
  },
  requestResponse: (id: number, fields: Fields = {}) => carrying('REQUEST_RESPONSE', id, fields),
  fireAndForget: (id: number, fields: Fields = {}) => carrying('REQUEST_FNF', id, fields),
  requestStream: (id: number, n: number, fields: Fields = {}) =>
    carrying('REQUEST_STREAM', id, fields, uint(4, n)),
  requestChannel: (id: number, n: number, fields: Fields = {}) =>
    carrying('REQUEST_CHANNEL', id, fields, uint(4, n)),
  /** The flags default to NEXT. */
  payload: (id: number, fields: Fields = {}) => carrying('PAYLOAD', id, { flags: NEXT, ...fields }),
  complete: (id: number) => any('PAYLOAD', id, COMPLETE),
  requestN: (id: number, n: number) => any('REQUEST_N', id, 0, uint(4, n)),
  cancel: (id: number) => any('CANCEL', id),
  error: (id: number, code: number, message = '') => any('ERROR', id, 0, uint(4, code), message),
  keepAlive: (respond = true, data: Bytes = '') =>
    any('KEEPALIVE', 0, respond ? RESPOND : 0, Buffer.alloc(8), data),
  metadataPush: (metadata: Bytes, id = 0) => any('METADATA_PUSH', id, METADATA, metadata),
};

export interface RawFrame {
  type: TypeName;
  streamId: number;
  flags: number;
  /** Without a length prefix. */
  length: number;
  requestN?: number;
  code?: number;
  setup?: SetupFields;
  metadata?: Buffer;
  data: Buffer;
  /** `data` as UTF-8. */
  readonly text: string;
}

export function parseFrame(bytes: Buffer): RawFrame {
  let offset = 0;
  const take = (count: number) => bytes.subarray(offset, (offset += count));
  const number = (width: number) => take(width).readUIntBE(0, width);
  const streamId = number(4);
  const word = number(2);
  const type = (Object.keys(TYPES) as TypeName[]).find((name) => TYPES[name] === word >> 10)!;
  const flags = word & 0x3ff;
  const fields: Partial<RawFrame> = {};
  if (['REQUEST_STREAM', 'REQUEST_CHANNEL', 'REQUEST_N'].includes(type)) fields.requestN = number(4);
  if (type === 'ERROR') fields.code = number(4);
  if (type === 'KEEPALIVE' || type === 'LEASE') take(8);
  if (type === 'SETUP') {
    fields.setup = {
      version: [number(2), number(2)],
      interval: number(4),
      lifetime: number(4),
      resumeToken: flags & RESUME_ENABLE ? take(number(2)) : undefined,
      metadataMimeType: take(number(1)).toString(),
      dataMimeType: take(number(1)).toString(),
    };
  }
  if (flags & METADATA) {
    fields.metadata = take(['METADATA_PUSH', 'LEASE'].includes(type) ? bytes.length : number(3));
  }
  const data = bytes.subarray(offset);
  return {
    type,
    streamId,
    flags,
    length: bytes.length,
    ...fields,
    data,
    get text() {
      return data.toString();
    },
  };
}
