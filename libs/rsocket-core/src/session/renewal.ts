import { credentialsEntry } from '../metadata/authentication.js';
import { encodeComposite, type MetadataEntry } from '../metadata/composite.js';
import type { Metadata } from '../metadata/metadata.js';
import { RENEWAL_MARK } from '../metadata/native.js';
import type { AuthFunction } from '../requester/call-plan.js';
import type { Settings } from '../settings.js';
import { describeError } from '../support/log.js';

interface RenewalHost {
  readonly settings: Pick<Settings, 'clock' | 'limits' | 'logger'>;
  pushMetadata(metadata: Uint8Array): void;
  onClose(listener: () => void): void;
}

/*
 * How a nest-rsocket server gets new credentials from a client whose `auth` is a function. It pushes the
 * renewal mark, and the client pushes the mark back with an authentication entry. Both are metadata
 * pushes, so no response that a handler might relay ever holds a secret. The function's own calls
 * carry the mark too, and the server does not hold them for the renewal.
 */

export interface Renewal {
  /** Called for each push that carries the mark. */
  onPush(metadata: Metadata): void;
  /** Only a server asks. */
  ask?(): Promise<Metadata | undefined>;
}

/** The server's side. */
export class RenewalRequests implements Renewal {
  private pending: Promise<Metadata | undefined> | undefined;
  private settle: ((answer?: Metadata) => void) | undefined;

  constructor(private readonly session: RenewalHost) {
    session.onClose(() => this.settle?.());
  }

  ask(): Promise<Metadata | undefined> {
    const { settings } = this.session;
    return (this.pending ??= new Promise<Metadata | undefined>((resolve) => {
      this.session.pushMetadata(encodeComposite([RENEWAL_MARK]));
      const cancelTimer = settings.clock.after(settings.limits.setupTimeout, () => resolve(undefined));
      this.settle = (answer) => {
        cancelTimer();
        resolve(answer);
      };
    }).finally(() => (this.pending = this.settle = undefined)));
  }

  onPush(metadata: Metadata): void {
    this.settle?.(metadata);
  }
}

/** The client's side. */
export class RenewalAnswers implements Renewal {
  private answering = false;

  constructor(
    private readonly session: RenewalHost,
    private readonly auth: AuthFunction,
  ) {}

  onPush(): void {
    if (this.answering) return;
    this.answering = true;
    this.answer()
      .catch((error: unknown) =>
        this.session.settings.logger.error(`Cannot renew the credentials: ${describeError(error)}`),
      )
      .finally(() => (this.answering = false));
  }

  private async answer(): Promise<void> {
    const entries: MetadataEntry[] = [RENEWAL_MARK];
    try {
      const credentials = await this.auth();
      if (credentials) entries.push(credentialsEntry(credentials));
    } finally {
      // An empty answer spares the server its timeout.
      this.session.pushMetadata(encodeComposite(entries));
    }
  }
}
