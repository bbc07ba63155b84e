import { connectionClosed } from '../errors.js';
import { MOVING_MARK, TOO_OLD } from '../metadata/native.js';
import type { Session } from '../session/session.js';

/** Either way, so that clients which came together do not return together. */
const JITTER = 0.1;
/** Three weeks. With its jitter, it still fits a timer. */
export const MAX_AGE = 21 * 24 * 3_600_000;

/** Tells a client at that age to make its new calls on a new connection. Any other peer would take it for a loss. */
export function limitAge(session: Session, maxAge: number): void {
  const [version = 0] = session.setup.metadata.get(MOVING_MARK.mimeType) ?? [];
  if (version < MOVING_MARK.content[0]) return;
  const { engine } = session;
  const retire = (): void => {
    // One that waits to be resumed would lose its streams.
    if (engine.outbox.link) engine.drain(connectionClosed(TOO_OLD));
    else schedule();
  };
  const schedule = (): void => {
    cancel = engine.clock.after(maxAge * (1 + JITTER * (2 * Math.random() - 1)), retire);
  };
  let cancel: () => void;
  schedule();
  session.onClose(() => cancel());
}
