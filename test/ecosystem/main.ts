import 'reflect-metadata';
import assert from 'node:assert/strict';
import type { DynamicModule } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RSocketClient, RSocketServer, type RSocketClientOptions } from 'nest-rsocket';
import { RSocketSecurityModule, hashPassword } from 'nest-rsocket/security';
import { lastValueFrom, toArray, type Observable } from 'rxjs';
import { AppModule, log, logged } from './application.js';

const values = (call: Observable<unknown>) => lastValueFrom(call.pipe(toArray()));
const fails = (call: Observable<unknown>, status: number) => assert.rejects(values(call), { status });

async function check(imports: DynamicModule[], auth?: RSocketClientOptions['auth']) {
  const strategy = new RSocketServer({ url: ['tcp://127.0.0.1:0', 'memory://ecosystem'] });
  const logger = { log() {}, warn: log.warn.bind(log), error: log.error.bind(log) };
  const app = await NestFactory.createMicroservice(AppModule.with(imports), { strategy, logger });
  await app.listen();
  const [tcp, memory] = strategy.addresses;
  const [client, neighbour, inProcess] = [tcp, tcp, memory].map((url) => new RSocketClient({ url, auth }));
  logged.length = 0;

  let calls = 0;
  client.setOnDispatchHook((packet) => void (packet.metadata = { requestId: `call ${calls++}` }));
  const ids = Array.from({ length: 20 }, (_, index) => `call ${index}`);
  assert.deepEqual(
    await Promise.all(ids.map(() => lastValueFrom(client.send('climb.7', { feet: 1 })))),
    ids.map((requestId) => ({ feet: 8, requestId })),
  );
  assert.deepEqual(logged.map(({ requestId }) => requestId).sort(), ids.sort());
  assert.deepEqual(await values(client.channel('track', [{ feet: 1, extra: 1 }, { feet: 2 }])), [
    { feet: 1, requestId: 'call 20' },
    { feet: 2, requestId: 'call 20' },
  ]);

  await fails(client.send('climb.high', { feet: 1 }), 400);
  await fails(client.send('climb.7', { feet: 'low' }), 400);
  await fails(client.channel('track', [{ feet: 1 }, { feet: 'low' }]), 400);
  await fails(client.send('barred'), 403);

  await values(client.send('limited'));
  await values(client.send('limited', { ip: 'first' }));
  await fails(client.send('limited'), 429);
  await fails(client.send('limited', { ip: 'second' }), 429);
  await fails(neighbour.send('limited'), 429);
  assert.deepEqual(await values(inProcess.send('limited')), ['served']);

  const errors = () => logged.filter(({ level }) => level >= 50);
  assert.equal(logged.filter(({ msg }) => msg === 'reported').length, 7);
  assert.deepEqual(errors(), []);
  await fails(client.send('crash'), 500);
  assert.equal(errors().length, 1);
  assert.match(errors()[0].msg, /secret/);

  await Promise.all([client.close(), neighbour.close(), inProcess.close()]);
  await app.close();
}

await check([]);
const auth = { username: 'ada', password: 'a password for this test' };
const users = [{ username: auth.username, password: await hashPassword(auth.password) }];
await check([RSocketSecurityModule.forRoot({ simple: { users } })], auth);
console.log('The throttler, a rethrowing filter, zod, nestjs-cls and pino work together, secured or not');
