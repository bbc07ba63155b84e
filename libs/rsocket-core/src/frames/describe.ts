import { ErrorCode } from '../errors.js';
import { decodeComposite, type MetadataEntry } from '../metadata/composite.js';
import { MimeType, essenceOf } from '../metadata/mime-types.js';
import { decodeRouting } from '../metadata/routing.js';
import { decodeUtf8 } from '../support/bytes.js';
import { printable, quote } from '../support/log.js';
import { Flag, FrameType, carriesRequestN, type IncomingFrame, type PayloadFrame } from './frame.js';

const NAMES: Record<number, string | undefined> = {
  [FrameType.SETUP]: 'SETUP',
  [FrameType.LEASE]: 'LEASE',
  [FrameType.KEEPALIVE]: 'KEEPALIVE',
  [FrameType.REQUEST_RESPONSE]: 'REQUEST_RESPONSE',
  [FrameType.REQUEST_FNF]: 'REQUEST_FNF',
  [FrameType.REQUEST_STREAM]: 'REQUEST_STREAM',
  [FrameType.REQUEST_CHANNEL]: 'REQUEST_CHANNEL',
  [FrameType.REQUEST_N]: 'REQUEST_N',
  [FrameType.CANCEL]: 'CANCEL',
  [FrameType.PAYLOAD]: 'PAYLOAD',
  [FrameType.ERROR]: 'ERROR',
  [FrameType.METADATA_PUSH]: 'METADATA_PUSH',
  [FrameType.RESUME]: 'RESUME',
  [FrameType.RESUME_OK]: 'RESUME_OK',
  [FrameType.EXT]: 'EXT',
};

/**
 * One line for a log. Data and metadata appear by size and type alone, apart from routes: a password or a
 * token may be in either. `metadataMimeType` is the connection's.
 */
export function describeFrame(frame: IncomingFrame, metadataMimeType: string): string {
  const type = frame.type === FrameType.SKIPPED ? frame.wireType : frame.type;
  const fields = fieldsOf(frame, essenceOf(metadataMimeType)).filter(Boolean);
  return [NAMES[type] ?? `0x${type.toString(16)}`, `stream=${frame.streamId}`, ...fields].join(' ');
}

type Field = string | false | undefined;

function fieldsOf(frame: IncomingFrame, metadataType: string): Field[] {
  switch (frame.type) {
    case FrameType.SETUP:
      return [
        `version=${frame.majorVersion}.${frame.minorVersion}`,
        `keepalive=${frame.keepAliveInterval}ms lifetime=${frame.maxLifetime}ms`,
        frame.lease && 'lease',
        frame.resumeToken && 'resume-token=<hidden>',
        `data-type=${printable(frame.dataMimeType)} metadata-type=${printable(frame.metadataMimeType)}`,
        metadataField(frame.metadata, metadataType),
        sized('data', frame.data),
      ];
    case FrameType.LEASE:
      return [`requests=${frame.requests} ttl=${frame.timeToLive}ms`];
    case FrameType.KEEPALIVE:
      return [frame.respond && 'respond', `position=${frame.receivedPosition}`];
    case FrameType.REQUEST_N:
      return [`n=${frame.requestN}`];
    case FrameType.CANCEL:
      return [];
    case FrameType.ERROR:
      return [ErrorCode[frame.code] ?? `0x${frame.code.toString(16)}`, quote(decodeUtf8(frame.data))];
    case FrameType.METADATA_PUSH:
      return [metadataField(frame.metadata, metadataType)];
    case FrameType.RESUME:
      return [`resume-token=<hidden> position=${frame.receivedPosition}`];
    case FrameType.RESUME_OK:
      return [`position=${frame.receivedPosition}`];
    case FrameType.EXT:
      return [`type=${frame.extendedType}`, sized('metadata', frame.metadata), sized('data', frame.data)];
    case FrameType.SKIPPED:
      return [`${frame.length}B, ${frame.reason}`];
    default:
      return payloadFields(frame, metadataType);
  }
}

function payloadFields(frame: PayloadFrame, metadataType: string): Field[] {
  const { type, flags, metadata } = frame;
  // A fragment may start in the middle of a token, whose bytes would then be shown as a type or a route.
  const isWhole = type !== FrameType.PAYLOAD && !(flags & Flag.FOLLOWS);
  return [
    carriesRequestN(type) && `n=${frame.requestN}`,
    ...(['NEXT', 'COMPLETE', 'FOLLOWS'] as const).map((name) => (flags & Flag[name]) !== 0 && name),
    isWhole ? metadataField(metadata, metadataType) : sized('metadata', metadata),
    sized('data', frame.data),
  ];
}

function metadataField(content: Uint8Array | undefined, mimeType: string): Field {
  if (!content) return undefined;
  try {
    const entries = mimeType === MimeType.COMPOSITE ? decodeComposite(content) : [{ mimeType, content }];
    return `metadata=[${entries.map(describeEntry).join(', ')}]`;
  } catch {
    return sized('metadata', content);
  }
}

function describeEntry({ mimeType, content }: MetadataEntry): string {
  if (mimeType === MimeType.ROUTING) return `route ${decodeRouting(content).map(quote).join(' ')}`;
  // Not even the size, which gives away the length of a password.
  if (mimeType.startsWith('message/x.rsocket.authentication.')) return 'credentials <hidden>';
  return `${printable(mimeType)} ${content.length}B`;
}

function sized(name: string, bytes: Uint8Array | undefined): Field {
  return bytes && bytes.length > 0 && `${name}=${bytes.length}B`;
}
