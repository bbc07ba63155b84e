import { ErrorCode, RSocketClient, type RSocketError } from 'nest-rsocket';
import { concat, NEVER, of } from 'rxjs';
import { answer, errorOf } from '../../support/nest-calls.js';
import { TcpProxy } from '../../support/proxy.js';
import { uniqueKey } from '../support/observations.js';
import { aircraft } from '../support/samples.js';
import { LATEST_BOOT } from '../support/spring-build.js';
import { type SpringPeer, START_TIMEOUT_MS } from '../support/spring-peer.js';

/** A client with a channel open. Its proxy keeps the address the same across the restart. */
class Survivor {
  readonly key = uniqueKey();
  readonly statuses: string[] = [];
  readonly errors: RSocketError[] = [];
  proxy!: TcpProxy;
  client!: RSocketClient;
  streamError!: Promise<RSocketError>;
  /** Where Spring reports resume tokens. */
  readonly tokens = uniqueKey();

  constructor(
    private readonly spring: SpringPeer,
    private readonly resume: boolean,
  ) {}

  async connect() {
    this.proxy = await TcpProxy.start(await this.listen());
    this.client = new RSocketClient({
      url: this.proxy.url,
      resume: this.resume,
      reconnect: { maxDelay: 200 },
      setup: { route: `join.${this.key}-setup` },
    });
    this.client.status.subscribe((status) => this.statuses.push(status));
    this.client.on('error', (error) => this.errors.push(error));
    this.streamError = errorOf(this.client.channel(`channel.watched.${this.key}`, concat(of(1), NEVER)));
    await answer(this.client.send('echo.object', aircraft));
  }

  async findNewServer() {
    this.proxy.targetPort = Number(new URL(await this.listen()).port);
    this.proxy.restore();
  }

  async close() {
    await this.client?.close();
    await this.proxy?.close();
  }

  private listen() {
    return this.spring.listen({ transport: 'tcp', resume: this.resume ? this.tokens : undefined });
  }
}

/** Kills the JVM and starts another, once for both tests. */
export function describeRestart(spring: SpringPeer): void {
  describe('a restarted Spring server', () => {
    const [plain, resuming] = [new Survivor(spring, false), new Survivor(spring, true)];
    let oldToken: string;

    beforeAll(async () => {
      for (const survivor of [plain, resuming]) await survivor.connect();
      oldToken = await spring.observed(resuming.tokens).take();
      await spring.stop();
      for (const { proxy } of [plain, resuming]) proxy.down();
      await spring.start(LATEST_BOOT);
    }, START_TIMEOUT_MS);
    afterAll(() => Promise.all([plain.close(), resuming.close()]));

    it('is found again by a client, which sends its setup anew and then the call that waited', async () => {
      expect(await plain.streamError).toMatchObject({ name: 'RSocketError', status: 503 });
      expect(plain.statuses).toEqual(['connected', 'reconnecting']);
      const waiting = answer(plain.client.send('echo.object', aircraft));
      await plain.findNewServer();

      expect(await waiting).toEqual(aircraft);
      expect(spring.observed(`${plain.key}-setup`).drain()).toEqual(['joined']);
      expect(plain.statuses).toEqual(['connected', 'reconnecting', 'connected']);
    });

    it('refuses a resume: old streams fail with that reason, one event tells of it, and a new session opens', async () => {
      await resuming.findNewServer();
      const refusal = {
        code: ErrorCode.REJECTED_RESUME,
        message: expect.stringContaining('unknown resume token'),
      };
      expect(await resuming.streamError).toMatchObject(refusal);

      expect(await answer(resuming.client.send('echo.object', aircraft))).toEqual(aircraft);
      // The earlier events are the lost link and the attempts while the server was down.
      expect(resuming.errors.filter(({ code }) => code === refusal.code)).toMatchObject([refusal]);
      expect(resuming.errors.at(-1)).toMatchObject(refusal);
      const newTokens = spring.observed(resuming.tokens).drain();
      expect(newTokens).toHaveLength(1);
      expect(newTokens[0]).not.toBe(oldToken);
      expect(resuming.statuses).toEqual(['connected', 'reconnecting', 'connected']);
    });
  });
}
