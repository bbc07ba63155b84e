import { RSocketClient, RSocketConnections } from 'nest-rsocket';
import { createRpcClient, type RpcClient } from 'nest-rsocket/rpc';
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Lab } from '../rpc/gen/lab/lab_pb.js';
import { counts, hex, startLab } from '../rpc/lab.js';
import { Mailbox, collect, failure, range } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { buildMavenProject } from './support/maven-build.js';

let jar: string;

beforeAll(async () => {
  // The proto files lie outside the project, and a change to them must rebuild it too.
  const protos = createHash('sha256');
  for (const path of ['proto/rsocket/options.proto', 'test/rpc/proto/lab/lab.proto']) {
    protos.update(readFileSync(path));
  }
  const properties = { 'protos.digest': protos.digest('hex') };
  jar = join(await buildMavenProject({ folder: 'rpc-java', properties }), 'rpc-peer.jar');
}, 600_000);

/** Starts the peer, and gives a function that awaits its next report of a name. */
function startJava(...args: string[]) {
  const child = spawn('java', ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-jar', jar, ...args]);
  const closed = once(child, 'close');
  closeAfterTest({ close: () => (child.kill('SIGKILL'), closed) });
  const lines = new Mailbox<string>();
  let log = '';
  createInterface({ input: child.stdout }).on('line', lines.put);
  child.stderr.on('data', (text) => (log += text));
  child.on('close', () => lines.close(new Error(`The Java peer ended:\n${log}`)));
  return async (name: string) => {
    for (;;) {
      const line = await lines.next();
      if (line.startsWith(`${name}=`)) return line.slice(name.length + 1);
    }
  };
}

async function callEveryShape(lab: RpcClient<typeof Lab>, report: ReturnType<typeof startJava>) {
  expect(await lab.echo({ text: 'héllo', count: 1 })).toMatchObject({ text: 'héllo', count: 1 });
  expect(await lab.echo({})).toMatchObject({ text: '', count: 0 });
  expect(await lab.ping({}, { userMetadata: 'tenant 7' })).toMatchObject({ text: 'tenant 7' });
  expect((await failure(lab.echo({ text: 'fail' }))).message).toBe('Refused');

  await lab.notify({ text: 'a' });
  expect(await report('notified')).toBe('a');
  await lab.store({ text: 'b' });
  expect(await report('stored')).toBe('b');

  expect(counts(await collect(lab.count({ count: 1e9 }, { prefetch: 4 }), 10))).toEqual(range(10));
  expect(Number(await report('demand'))).toBeLessThanOrEqual(4);
  expect(await report('canceled')).toBe('count');

  const samples = range(300).map((count) => ({ count }));
  expect(await lab.sum(samples)).toMatchObject({ items: 300, sum: 44_850 });
  expect(await lab.drain(samples)).toEqual({ $typeName: 'google.protobuf.Empty' });
  const mirrored = await collect(lab.mirror(samples, { userMetadata: 'tag' }));
  expect(mirrored).toMatchObject(samples.map(({ count }) => ({ text: 'tag', count })));
}

const byOptionAlone = { emptyIsFireAndForget: false };

it("calls rsocket-rpc-java's generated server in every shape", async () => {
  const report = startJava('serve');
  const url = `tcp://127.0.0.1:${await report('port')}`;
  const client = closeAfterTest(new RSocketClient({ url, gracePeriod: 0 }));
  await callEveryShape(createRpcClient(Lab, client, byOptionAlone), report);
}, 60_000);

it("serves rsocket-rpc-java's generated client in every shape, and calls the service on that client", async () => {
  const { app, server, controller, log } = await startLab();
  const report = startJava('call', new URL(server.addresses[0]).port);
  const expected = {
    echo: '[{text: "hello" count: 1}]',
    empty: '[{}]',
    metadata: `[{text: "${hex('tenant 7')}" count: 8}]`,
    notify: '[]',
    store: '[{}]',
    count: '[{}, {count: 1}, {count: 2}]',
    sum: '[{items: 300 sum: 44850}]',
    drain: '[{}]',
    mirror: '[{text: "tag"}, {text: "tag" count: 1}, {text: "tag" count: 2}]',
    failure: '[error: Refused]',
  };
  for (const [name, value] of Object.entries(expected)) {
    expect([name, await report(name)]).toEqual([name, value]);
  }
  expect(await controller.heard.take(2)).toEqual(['fire-and-forget: notified', 'request-response: stored']);
  await controller.counted.stopped;
  expect(controller.counted.pulled).toBeLessThan(10);
  expect(log.lines).toEqual([]);

  const [connection] = app.get(RSocketConnections);
  await callEveryShape(createRpcClient(Lab, connection.client, byOptionAlone), report);
}, 60_000);
