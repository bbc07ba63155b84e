import type { Link } from '../connection/link.js';
import { ErrorCode, RSocketError, connectionError } from '../errors.js';
import { FrameType, type ResumeFrame } from '../frames/frame.js';
import type { Session } from '../session/session.js';
import { toHex } from '../support/bytes.js';
import { checkVersion, refusal } from './new-session.js';

/** A server's accepted sessions that have a resume token. */
export class ResumableSessions {
  private readonly byToken = new Map<string, Session>();

  /** Throws if its token is taken. */
  add(session: Session): void {
    const { resumption } = session.engine;
    if (!resumption) return;
    const key = toHex(resumption.token);
    if (this.byToken.has(key)) throw refusal(ErrorCode.REJECTED_SETUP, 'The resume token is in use');
    this.byToken.set(key, session);
    session.onClose(() => this.byToken.delete(key));
  }

  /** Moves a session onto `link`. Throws if it cannot go on from where the client stands. */
  resume(frame: ResumeFrame, link: Link): void {
    checkVersion(frame, ErrorCode.REJECTED_RESUME);
    const session = this.byToken.get(toHex(frame.resumeToken));
    // An identity that came from a client certificate does not move to a link without it.
    if (!session || session.certificate?.fingerprint256 !== link.peer.certificate?.fingerprint256) {
      throw cannotResume('The session is unknown. It has expired, or the server has restarted');
    }
    const { engine } = session;
    // The client may notice a dead link long before the server does.
    engine.loseLink(connectionError('The client gave up its link'));
    if (engine.closedBy) throw cannotResume(engine.closedBy.message);
    const { receivedPosition } = engine.resumption!;
    if (frame.firstAvailablePosition > receivedPosition || !engine.outbox.rewind(frame.receivedPosition)) {
      const error = cannotResume('One end no longer has the frames that the other missed');
      engine.destroy(error);
      throw error;
    }
    link.send({ type: FrameType.RESUME_OK, streamId: 0, receivedPosition });
    session.resume(link);
  }
}

function cannotResume(reason: string): RSocketError {
  return new RSocketError(`Cannot resume: ${reason}`, { code: ErrorCode.REJECTED_RESUME, status: 503 });
}
