import { clientOf, mentioning, open, serve, times } from './harness.js';
import { ErrorCode } from 'nest-rsocket';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { deferred, failure, range, until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { frame } from '../support/raw-peer.js';

it.each(['tcp', 'ws'])(
  'finishes a request, starts no new one, and ends a stream at the deadline (%s)',
  async (scheme) => {
    const { url, app, probe } = await serve({ url: `${scheme}://127.0.0.1:0`, gracePeriod: 600 });
    const client = clientOf(url, { limits: { waitTimeout: 100 } });
    const { ended } = await open(client.stream('watch'));
    const held = answer(client.send('hold'));
    await probe.started.take(2);
    const closed = app.close();
    await client.errors.next();
    expect(await errorOf(client.send('ask'))).toMatchObject({
      status: 503,
      message: mentioning('was not sent'),
    });
    expect((await failure(clientOf(url).connect())).message).toContain('ECONNREFUSED');
    probe.gate.resolve();
    expect(await held).toBe('a');
    expect(await ended).toMatchObject({
      code: ErrorCode.CONNECTION_CLOSE,
      message: mentioning('shutting down'),
    });
    await closed;
  },
);

it('tells a foreign client of the close only after its last answer', async () => {
  const { bare, server, probe } = await serve({ gracePeriod: 60_000 });
  const peer = (await bare()).send(frame.setup(), frame.requestResponse(1, { route: 'hold' }));
  await probe.started.next();
  const closed = server.unwrap().close();
  peer.send(frame.requestResponse(3, { route: 'ask' }));
  expect(await peer.next()).toMatchObject({ streamId: 3, code: ErrorCode.REJECTED });
  probe.gate.resolve();
  expect(await peer.rest()).toMatchObject([{ streamId: 1, text: 'a' }, { code: ErrorCode.CONNECTION_CLOSE }]);
  await closed;
});

it('waits for a one-way handler that has outlived its connection', async () => {
  const { url, server, probe, connections } = await serve({ gracePeriod: 60_000 });
  const client = clientOf(url, { gracePeriod: 5000 });
  client.emit('note', 'kept');
  await client.close();
  await probe.started.next();
  await until(() => connections.size === 0);
  const notesAtClose = server.close().then(() => [...probe.notes]);
  await failure(clientOf(url).connect());
  probe.gate.resolve();
  expect(await notesAtClose).toEqual(['kept']);
});

it('ends a pending setup, even one whose client has fired and left', async () => {
  const { bare, app, probe } = await serve({ gracePeriod: 60_000 });
  const pending = deferred<any>();
  probe.onSetup = ({ connection }) => (pending.resolve(connection), probe.gate.promise);
  await (await bare()).send(frame.setup(), frame.fireAndForget(1, { route: 'note' })).end();
  const { signal } = await pending.promise;
  await app.close();
  expect(signal.aborted).toBe(true);
});

function spawnServer() {
  const hooks = new URL('../interop/support/typescript-hooks.mjs', import.meta.url);
  const register = `data:text/javascript,import { register } from 'node:module'; register('${hooks}')`;
  const child = fork(fileURLToPath(new URL('server-process.ts', import.meta.url)), {
    execArgv: ['--import', register],
  });
  const exited = once(child, 'exit');
  closeAfterTest({ close: () => (child.kill('SIGKILL'), exited) });
  const listen = async (url: string) => (child.send(url), (await once(child, 'message'))[0] as string);
  return { child, exited, listen };
}

it('loses no call in a rolling restart of two processes, which exit by themselves', async () => {
  const processes = range(4).map(spawnServer);
  const urls = await times(2, (i) => processes[i].listen('tcp://127.0.0.1:0'));
  const client = clientOf(urls);
  const served = new Map<number, number>();
  const faults: unknown[] = [];
  let [nextId, running] = [0, true];
  closeAfterTest({ close: () => (running = false) });
  const load = times(32, async () => {
    while (running && faults.length === 0) {
      const id = nextId++;
      const reply = await answer(client.send('work', id)).catch((error) => error);
      if (reply.id === id) served.set(reply.pid, (served.get(reply.pid) ?? 0) + 1);
      else faults.push(reply);
    }
  });
  const busy = (i: number) =>
    until(() => served.get(processes[i].child.pid!)! > 100 || faults.length, 40_000);
  const stop = async (i: number) => {
    processes[i].child.kill('SIGTERM');
    expect(await processes[i].exited).toEqual([0, null]);
  };
  await times(2, busy);
  for (const i of [0, 1]) {
    await stop(i);
    await processes[i + 2].listen(urls[i]);
    await busy(i + 2);
  }
  running = false;
  await load;
  expect(faults).toEqual([]);
  const { ended } = await open(client.stream('watch'));
  await times(2, (i) => stop(i + 2));
  expect(await ended).toMatchObject({ code: ErrorCode.CONNECTION_CLOSE });
}, 90_000);
