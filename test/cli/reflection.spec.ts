import { Controller } from '@nestjs/common';
import { EventPattern, MessagePattern } from '@nestjs/microservices';
import { Handle } from 'nest-rsocket';
import { stream } from 'nest-rsocket/contract';
import { listen } from 'nest-rsocket/core';
import { z } from 'zod';
import { ada, bob, startSecured, users } from '../security/harness.js';
import { answer } from '../support/nest-calls.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import { failed, printed, useProgram } from './program.js';
import { HOSTILE } from './server.js';

const ROUTE = 'nest-rsocket.reflection';
const ESCAPED = String.raw`a\u000ab\u000d\u001b[2J\u009b\u202e\u2028`;
const cli = useProgram();

@Controller()
class Radar {
  @Handle(stream('radar.sweep', { output: z.number(), description: 'Each blip' })) async *sweep() {}
  @MessagePattern('radar.{id}') find() {}
  @EventPattern('ping') ping() {}
}

async function radar(server, controllers: any[] = [Radar]) {
  const started = await startApp({ controllers, server });
  return { ...started, url: started.server.addresses[0] };
}

async function answering(document) {
  const server = await listen('tcp://127.0.0.1:0', () => ({ requestResponse: () => document }));
  return closeAfterTest(server).addresses[0];
}

it.each(['application/json', 'application/cbor'])('lists each route once, under %s', async (type) => {
  const { url } = await radar({ reflection: true });
  expect(await cli.run([url, '--list', '--data-mime-type', type])).toEqual(
    printed(
      'ping         fire-and-forget',
      'radar.sweep  stream                                   Each blip',
      'radar.{id}   request-response,fire-and-forget,stream',
    ),
  );
});

it('prints the document that the server has', async () => {
  const { url, client } = await radar({ reflection: true });
  expect(await cli.run([url, '--asyncapi'])).toEqual(
    printed(JSON.stringify(await answer(client.send(ROUTE)))),
  );
});

it.each(['--list', '--asyncapi'])('%s names the option when reflection is off', async (flag) => {
  @Controller()
  class Streams {
    @MessagePattern('**') async *any() {}
  }
  const urls = [(await radar({})).url, (await radar({}, [Streams])).url];
  for (const other of [undefined, null, 'text', [], { asyncapi: 3 }]) urls.push(await answering(other));
  for (const url of urls) expect(await cli.run([url, flag])).toEqual(failed(1, 'reflection: true'));
});

it('takes credentials, and reports a denial as one', async () => {
  const rules = (all) => all.setup().permitAll().route(ROUTE).hasRole('ADMIN').anyRequest().permitAll();
  const { server } = await startSecured(
    { simple: { users }, rules },
    { controllers: [Radar], server: { reflection: true } },
  );
  const list = (...args) => cli.run([server.addresses[0], '--list', ...args]);
  const as = ({ username, password }) => `--user=${username}:${password}`;
  const listed = { code: 0, stdout: expect.stringContaining('radar.sweep') };
  expect(await list()).toEqual(failed(4, '401'));
  expect(await list(as(bob))).toEqual(failed(4, '403'));
  expect(await list(as(ada))).toMatchObject(listed);
  expect(await list(as(ada), '--auth-per-request')).toMatchObject(listed);
});

it("keeps a peer's text from steering the terminal, and passes over what is no route", async () => {
  const hostile = { 'x-rsocket-route': HOSTILE, 'x-rsocket-interaction': HOSTILE, description: HOSTILE };
  const long = { 'x-rsocket-route': 'z'.repeat(1000), 'x-rsocket-interaction': { toString: 1 } };
  const document = { asyncapi: '3.0.0', operations: { hostile, long, a: null, b: { 'x-rsocket-route': 7 } } };
  const url = await answering(document);
  expect(await cli.run([url, '--list'])).toEqual(
    printed([ESCAPED, ESCAPED, ESCAPED].join('  '), 'z'.repeat(1000)),
  );
  const { stdout } = await cli.run([url, '--asyncapi']);
  expect(stdout).toMatch(/^[ -~]+\n$/);
  expect(JSON.parse(stdout)).toEqual(document);
});

it.each(['--asyncapi', '--route=a', '--data=1', '--data-binary=1', '--stream', '--fnf', '--format=json'])(
  'refuses --list with %s',
  async (flag) => {
    expect(await cli.run(['tcp://127.0.0.1:0', '--list', flag])).toEqual(failed(2, 'only one of .*--list'));
  },
);
