import { ErrorCode, RSocketError, messageOf } from '../errors.js';
import type { ResumeFrame, SetupFrame } from '../frames/frame.js';
import { NATIVE_MARK, RENEWAL_MARK } from '../metadata/native.js';
import { ReceivedMessage } from '../payloads/message.js';
import type { PayloadFormat } from '../payloads/payload-format.js';
import { RenewalRequests } from '../session/renewal.js';
import { Session, type SessionOwner } from '../session/session.js';
import type { Settings } from '../settings.js';
import { NO_BYTES } from '../support/bytes.js';
import type { Peer } from '../transports/transport.js';

/** Whoever holds a resume token holds the session, and its identity. */
const MIN_TOKEN_BYTES = 16;

export function refusal(code: ErrorCode, message: string): RSocketError {
  return new RSocketError(message, { code, status: 400 });
}

export function checkVersion(
  { majorVersion, minorVersion }: SetupFrame | ResumeFrame,
  code: ErrorCode,
): void {
  if (majorVersion === 1 && minorVersion === 0) return;
  throw refusal(code, `This server speaks RSocket 1.0, not ${majorVersion}.${minorVersion}`);
}

/** The session that a SETUP asks for. Throws if the server cannot meet its terms. */
export function newSession(frame: SetupFrame, peer: Peer, server: SessionOwner): Session {
  checkTerms(frame, server.settings);
  const format = formatFor(frame, server.settings);
  // The setup lives as long as the connection, so it keeps its own bytes and no read.
  const metadata = format.reader.read(frame.metadata, true);
  const data = frame.data.length > 0 ? frame.data.slice() : NO_BYTES;
  const isNative = metadata.get(NATIVE_MARK.mimeType) !== undefined;
  const session = new Session(
    'server',
    server,
    format,
    new ReceivedMessage(format, metadata, data, isNative),
    peer,
    frame,
  );
  session.engine.peerIsNative = isNative;
  if (isNative && metadata.get(RENEWAL_MARK.mimeType)) session.renewal = new RenewalRequests(session);
  return session;
}

function checkTerms(frame: SetupFrame, { resume, lease }: Settings): void {
  const { resumeToken } = frame;
  checkVersion(frame, ErrorCode.INVALID_SETUP);
  if (resumeToken && !resume) {
    throw refusal(
      ErrorCode.REJECTED_SETUP,
      'This server does not resume sessions. Set resume on both ends, or on neither',
    );
  }
  if (resumeToken && resumeToken.length < MIN_TOKEN_BYTES) {
    throw refusal(ErrorCode.REJECTED_SETUP, `A resume token needs ${MIN_TOKEN_BYTES} or more random bytes`);
  }
  if (frame.lease !== (lease !== undefined)) {
    const problem = frame.lease ? 'grants no leases' : 'needs its clients to honour leases';
    throw refusal(
      ErrorCode.UNSUPPORTED_SETUP,
      `This server ${problem}. Set lease on both ends, or on neither`,
    );
  }
}

function formatFor({ dataMimeType, metadataMimeType }: SetupFrame, { formats }: Settings): PayloadFormat {
  try {
    return formats.get(dataMimeType, metadataMimeType);
  } catch (error) {
    throw refusal(ErrorCode.UNSUPPORTED_SETUP, messageOf(error));
  }
}
