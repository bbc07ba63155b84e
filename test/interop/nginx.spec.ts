import { ErrorCode } from 'nest-rsocket';
import { range } from '../support/events.js';
import { Caller } from './nginx/caller.js';
import { Deployment, INSTANCES } from './nginx/deployment.js';

const TIMEOUT_MS = 120_000;
const TRANSPORTS = ['tcp', 'ws'] as const;

describe('three servers that restart in turn behind nginx', () => {
  const deployment = new Deployment();
  beforeAll(() => deployment.start(), TIMEOUT_MS);
  afterAll(() => deployment.close());

  /** One round of restarts serves both transports, since it is the processes that take time. */
  function useRound(signal: NodeJS.Signals) {
    const callers = { tcp: [] as Caller[], ws: [] as Caller[] };
    const runs = new Map<number, number>();

    beforeAll(async () => {
      await deployment.loadSpares();
      // As many clients as servers, so that nginx gives each server one.
      for (const name of TRANSPORTS) {
        callers[name] = range(INSTANCES).map(() => new Caller(deployment.urls[name]));
      }
      const all = Object.values(callers).flat();
      const progress = () => Promise.all(all.map((caller) => caller.progress()));
      try {
        await Promise.all(all.map((caller) => caller.start()));
        await progress();
        for (const index of range(INSTANCES)) {
          await deployment.restart(index, signal);
          await progress();
        }
      } finally {
        await Promise.all(all.map((caller) => caller.close()));
      }
      for (const id of deployment.runs()) runs.set(id, (runs.get(id) ?? 0) + 1);
    }, TIMEOUT_MS);

    it.each(TRANSPORTS)('goes on with a stream that recovers, each item once, over %s', (transport) => {
      for (const { items } of callers[transport]) {
        expect(items.map(({ n }) => n)).toEqual(range(items.length));
        expect(new Set(items.map(({ pid }) => pid)).size).toBeGreaterThan(1);
      }
    });

    return (transport: 'tcp' | 'ws', kind: string) => {
      const calls = callers[transport].flatMap(({ calls }) => calls).filter((call) => call.kind === kind);
      expect(calls.length).toBeGreaterThan(50);
      return calls.map((call) => ({ ...call, runs: runs.get(call.id) ?? 0 }));
    };
  }

  describe('with SIGTERM', () => {
    const callsOf = useRound('SIGTERM');

    it.each(TRANSPORTS)('answers each request-response, and runs it once, over %s', (transport) => {
      const calls = [...callsOf(transport, 'unmarked'), ...callsOf(transport, 'idempotent')];
      expect(calls.filter(({ id, answer, runs }) => answer !== id || runs !== 1)).toEqual([]);
    });

    it.each(TRANSPORTS)('runs each fire-and-forget once, over %s', (transport) => {
      expect(callsOf(transport, 'fire-and-forget').filter(({ error, runs }) => error || runs !== 1)).toEqual(
        [],
      );
    });
  });

  describe('with SIGKILL', () => {
    const callsOf = useRound('SIGKILL');

    it.each(TRANSPORTS)('answers each idempotent call, over %s', (transport) => {
      const calls = callsOf(transport, 'idempotent');
      expect(calls.filter(({ id, answer }) => answer !== id)).toEqual([]);
      expect(calls.some(({ runs }) => runs > 1)).toBe(true);
    });

    it.each(TRANSPORTS)('fails only the unmarked calls that were in flight, over %s', (transport) => {
      const calls = callsOf(transport, 'unmarked');
      const failed = calls.filter(({ id, answer }) => answer !== id);
      expect(failed).not.toEqual([]);
      for (const call of failed) {
        expect(call).toMatchObject({ wasConnected: true, error: { code: ErrorCode.CONNECTION_ERROR } });
      }
      expect(calls.some(({ wasConnected }) => !wasConnected)).toBe(true);
    });

    it.each(TRANSPORTS)('runs nothing twice that is not marked, over %s', (transport) => {
      const calls = [...callsOf(transport, 'unmarked'), ...callsOf(transport, 'fire-and-forget')];
      expect(calls.filter(({ runs }) => runs > 1)).toEqual([]);
    });
  });
});
