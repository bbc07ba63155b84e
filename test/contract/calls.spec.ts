import { Controller, NotFoundException, Scope, UseGuards, UseInterceptors } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { Handle, Inbound, RSocketClient, RSocketClientModule, RouteParam } from 'nest-rsocket';
import { contract, request, stream, typed } from 'nest-rsocket/contract';
import { Client } from 'nest-rsocket/core';
import { Roles } from 'nest-rsocket/security';
import { createTestClient } from 'nest-rsocket/testing';
import { firstValueFrom, from, map, of, retry } from 'rxjs';
import { z } from 'zod';
import { ada, bob, startSecured, users } from '../security/harness.js';
import { Mailbox, collect, countingSource, failure, range } from '../support/events.js';
import { answer, errorOf, values } from '../support/nest-calls.js';
import { closeAfterTest, createApp, startApp, startContext } from '../support/nest.js';
import { NEXT, RawPeer, RawServer, frame } from '../support/raw-peer.js';
import { LIBRARIES, radarOf } from './radar.js';

const KL = { id: 'KL1001', feet: 3000 };
const passThrough = { intercept: (_context, next) => next.handle() };

function controllerOf(radar, seen = new Mailbox<unknown>(), interceptors: any[] = []) {
  @Controller()
  @UseInterceptors(...interceptors)
  class Radar {
    @Handle(radar.find)
    find(@RouteParam('id') id: string) {
      if (id === 'gone') throw new NotFoundException({ id });
      return id === 'broken' ? { id, feet: 'hunter2' } : { id, feet: 3000, secret: 'stays home' };
    }
    @Handle(radar.rename)
    rename(@Payload() name) {
      seen.put(name);
      return { secret: 'stays home' };
    }
    @Handle(radar.move)
    move(@Payload() position) {
      seen.put(position);
      return of(position);
    }
    @Handle(radar.ping)
    ping(@Payload() position) {
      seen.put(position);
    }
    @Handle(radar.sweep)
    async *sweep(@Payload() { id, feet }) {
      for (const step of range(feet)) {
        yield { id, feet: id === 'broken' && step === 2 ? -1 : step, secret: 1 };
      }
    }
    @Handle(radar.track)
    async *track(@Inbound() positions) {
      for await (const position of positions) {
        yield JSON.stringify(position, Object.keys(position).sort().reverse());
      }
    }
  }
  return Radar;
}

describe.each(Object.keys(LIBRARIES).flatMap((name) => [[name, 0] as const, [name, 1] as const]))(
  'a contract in %s, behind %d interceptors',
  (library, count) => {
    const radar: any = radarOf(LIBRARIES[library]);
    async function start() {
      const seen = new Mailbox<unknown>();
      const started = await startApp({
        controllers: [controllerOf(radar, seen, Array(count).fill(passThrough))],
      });
      return { ...started, seen, api: typed(started.client.unwrap(), radar) as any };
    }

    it('serves the four interactions, and passes on only what the schemas give', async () => {
      const { api, seen } = await start();
      const padded = { ...KL, admin: true };
      expect(await api.find({ id: 'KL.1001' })).toEqual({ id: 'KL.1001', feet: 3000 });
      expect(await api.rename({ id: 'KL1001' }, 'Heavy', { timeout: 5000 })).toBeUndefined();
      expect(await api.move(padded)).toEqual(KL);
      await api.ping(padded);
      expect(await seen.take(3)).toEqual(['Heavy', KL, KL]);
      expect(await collect(api.sweep({ id: 'a', feet: 200 }))).toEqual(
        range(200).map((feet) => ({ id: 'a', feet })),
      );
      expect(await collect(api.track([padded, padded]))).toEqual([JSON.stringify(KL), JSON.stringify(KL)]);
    });

    it('refuses bad input with each path and message, and runs no handler', async () => {
      const { api, seen, log } = await start();
      const bad = { id: 7, feet: -1 };
      for (const call of [api.move(bad), collect(api.sweep(bad))]) {
        const { status, details } = await failure(call);
        expect([status, details.issues.map(({ path }) => path).sort()]).toEqual([400, [['feet'], ['id']]]);
        expect(details.issues.map(({ message }) => typeof message)).toEqual(['string', 'string']);
      }
      await api.ping({ id: 'a', feet: 'hunter2' });
      expect(await log.line('Invalid input: feet')).not.toContain('hunter2');
      expect(seen.unread).toEqual([]);
    });

    it('ends only the channel that has a bad item', async () => {
      const { api } = await start();
      const [good, bad] = await Promise.all([
        collect(api.track([KL, KL])),
        failure(collect(api.track([KL, {}, KL]))),
      ]);
      expect([good.length, bad.status]).toEqual([2, 400]);
    });

    it('masks a result that does not fit, and logs where', async () => {
      const { api, log } = await start();
      for (const call of [api.find({ id: 'broken' }), collect(api.sweep({ id: 'broken', feet: 5 }))]) {
        expect(await failure(call)).toMatchObject({
          status: 500,
          message: expect.not.stringContaining('feet'),
        });
      }
      expect(await log.line('does not fit its contract: feet')).not.toContain('hunter2');
    });

    it('tells a declared error from another of its status', async () => {
      const { api, client } = await start();
      expect(radar.find.isError(await failure(api.find({ id: 'gone' })), 404)).toBe(true);
      expect(radar.find.isError(await errorOf(client.send('no.such.route')), 404)).toBe(false);
    });

    it("reads a foreign peer's raw text as text, even if it looks like a number", async () => {
      const { server, seen } = await start();
      const peer = await RawPeer.setUp(server.addresses[0]);
      peer.send(frame.requestResponse(1, { route: 'radar.a.rename', data: '747' }));
      expect(await seen.next()).toBe('747');
      await peer.destroy();
    });
  },
);

const radar: any = radarOf(LIBRARIES.zod);

function handling(endpoint, handle, { options = {}, decorators = [] as any[], scope = Scope.DEFAULT } = {}) {
  @Controller({ scope })
  class One {
    @Handle(endpoint, options)
    handle(@Payload() input, @Ctx() context) {
      return handle(input, context);
    }
  }
  for (const decorate of decorators) decorate(One);
  return One;
}

describe('a contract', () => {
  it("gives Observables from Nest's client, and works in the testing kit and in request scope", async () => {
    const controllers = [
      handling(radar.move, (input) => input, { scope: Scope.REQUEST }),
      handling(radar.sweep, (input) => of(input, input)),
    ];
    const client = closeAfterTest(
      await createTestClient(await Test.createTestingModule({ controllers }).compile()),
    );
    const api: any = typed(client, radar);
    expect(await answer(api.move({ ...KL, extra: 1 }))).toEqual(KL);
    expect(await values(api.sweep(KL))).toEqual([KL, KL]);
  });

  it('types a call from the server to a client', async () => {
    const asking = handling(radar.find, (_input, { connection }) =>
      (typed(connection.client, radar) as any).move(KL),
    );
    const { server } = await startApp({ controllers: [asking] });
    const cockpit = handling(radar.move, ({ id }) => ({ id, feet: 1, secret: 1 }));
    const imports = [RSocketClientModule.register({ url: server.addresses[0], controllers: [cockpit] })];
    const client = (await startContext({ imports, controllers: [cockpit] })).get(RSocketClient);
    expect(await firstValueFrom(client.send('radar.a'))).toEqual({ id: KL.id, feet: 1 });
  });

  it('parses input only after guards and roles, and before pipes', async () => {
    const guarded = handling(radar.move, (input) => input, {
      decorators: [UseGuards({ canActivate: () => false })],
    });
    const staffOnly = handling(radar.rename, () => {}, { decorators: [Roles('ADMIN')] });
    const piped: unknown[] = [];
    const configure = (app) => app.useGlobalPipes({ transform: (value) => (piped.push(value), value) });
    const controllers = [guarded, staffOnly, handling(radar.sweep, (input) => of(input))];
    const { newClient } = await startSecured({ simple: { users } }, { controllers, configure });
    const [asAda, asBob]: any[] = [ada, bob].map((auth) => typed(newClient({ auth }).unwrap(), radar));
    const refused = [asAda.move({}), asBob.rename({ id: 'a' }, 7), asAda.rename({ id: 'a' }, 7)].map(failure);
    expect((await Promise.all(refused)).map(({ status }) => status)).toEqual([403, 403, 400]);
    await collect(asAda.sweep({ ...KL, extra: 1 }));
    expect(piped.filter((value: any) => 'feet' in value)).toEqual([KL]);
  });

  it("parses what an interceptor makes of the result, and a retry's input afresh", async () => {
    const double = request('double', {
      input: z.number().transform((n) => n * 2),
      output: z.object({ data: z.number() }),
    });
    const wrap = {
      intercept: (_context, next) =>
        next.handle().pipe(
          retry(1),
          map((data) => ({ data, extra: 1 })),
        ),
    };
    let runs = 0;
    const flaky = (input) => (runs++ === 0 ? Promise.reject(new Error('Once')) : input);
    const { client } = await startApp({
      controllers: [handling(double, flaky, { decorators: [UseInterceptors(wrap)] })],
    });
    expect(await answer(client.send('double', 2))).toEqual({ data: 4 });
  });

  it('sends the result as it is with validateOutput: false', async () => {
    const controller = handling(radar.find, () => ({ any: 'thing' }), { options: { validateOutput: false } });
    expect(await answer((await startApp({ controllers: [controller] })).client.send('radar.a'))).toEqual({
      any: 'thing',
    });
  });

  it.each(['zod', 'async zod'])('keeps back-pressure in %s', async (library) => {
    const { sweep, find }: any = radarOf(LIBRARIES[library]);
    const source = countingSource(1e6, (feet) => ({ id: 'a', feet }));
    const { client } = await startApp({
      controllers: [handling(sweep, () => source.items), handling(find, () => KL)],
    });
    for await (const { feet } of client.stream<any>('radar.sweep', KL, { prefetch: 4 })) {
      await answer(client.send('radar.a'));
      expect(source.pulled).toBeLessThanOrEqual(feet + 1 + 4 + (library === 'zod' ? 1 : 64));
      if (feet === 20) break;
    }
    await source.stopped;
  });

  it('bounds the issues of hostile input', async () => {
    const many = request('many', { input: z.record(z.string(), z.number()) });
    const { client } = await startApp({ controllers: [handling(many, () => {})] });
    const error = await errorOf(
      client.send('many', Object.fromEntries(range(2000).map((i) => [`${i}`.padEnd(500, 'k'), 'x']))),
    );
    expect(error.details.issues).toHaveLength(20);
    expect(JSON.stringify([error.message, error.details]).length).toBeLessThan(8000);
  });

  it("lets its schemas choose how a foreign server's answer is read", async () => {
    const outputs = { text: z.string(), bytes: z.instanceof(Uint8Array), value: z.number() };
    const foreign = contract(
      Object.fromEntries(Object.entries(outputs).map(([name, output]) => [name, request(name, { output })])),
    );
    const server = closeAfterTest(await RawServer.listen());
    const client = closeAfterTest(new Client(server.url, { gracePeriod: 0 }));
    const [peer] = await Promise.all([server.accept(), client.connect()]);
    const answers = Object.values(typed(client, foreign)).map((call: any) => call());
    for (const { streamId } of await peer.take(3)) {
      peer.send(frame.payload(streamId, { data: '747', flags: NEXT }));
    }
    const [text, bytes, value] = await Promise.all(answers);
    expect([text, [...bytes], value]).toEqual(['747', [55, 52, 55], 747]);
    await client.close();
    await peer.destroy();
  });
});

describe('start-up', () => {
  it.each([
    ['has two handlers', radar.ping],
    ['is in two contracts', stream('radar.ping')],
  ])('stops if a route %s', async (problem, second) => {
    const { app } = await createApp({
      controllers: [handling(radar.ping, () => {}), handling(second, () => from([]))],
    });
    await expect(app.listen()).rejects.toThrow(
      `The route 'radar.ping' ${problem}: One.handle and One.handle`,
    );
  });

  it('stops if an ordinary handler has the route too', async () => {
    @Controller()
    class Plain {
      @MessagePattern('radar.move') move() {}
    }
    const { app } = await createApp({ controllers: [Plain, handling(radar.move, () => KL)] });
    await expect(app.listen()).rejects.toThrow("Duplicate route 'radar.move'");
  });

  it.each([
    [() => contract({ a: request('same'), b: stream('same') }), 'a and b both have the route same'],
    [() => request('a', { input: String as any }), 'takes Standard Schemas'],
    [() => Handle(radar), 'one endpoint of a contract'],
    [() => Handle(request('files.**')), 'no wildcards'],
  ])('names a mistake: %#', (declare, message) => expect(declare).toThrow(message));
});
