import { Controller, ForbiddenException, ParseIntPipe, UseGuards, UseInterceptors } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import {
  ConnectPattern,
  ErrorCode,
  MetadataParam,
  RSocketConnections,
  RSocketContext,
  RouteParam,
} from 'nest-rsocket';
import { NEVER, map, of } from 'rxjs';
import { Mailbox, collect, countingSource, failure, until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

async function start(withModule = true) {
  const seen = new Mailbox<unknown>();
  @Controller()
  class Door {
    @ConnectPattern()
    @UseInterceptors({ intercept: (_context, next) => next.handle().pipe(map((data) => ({ data }))) })
    any(
      @Payload() data: unknown,
      @Ctx() context: RSocketContext,
      @MetadataParam('text/x.note') note: string,
    ) {
      seen.put([context.interaction, context.route, data, note]);
    }
    @ConnectPattern('room.{id}') room(@RouteParam('id') id: string, @Ctx() context: RSocketContext) {
      context.connection.locals.room = id;
      seen.put([context.interaction, id]);
    }
    @ConnectPattern('closed') async closed() {
      throw new ForbiddenException('We are closed');
    }
    @UseGuards({ canActivate: () => false }) @ConnectPattern('guarded') guarded() {}
    @ConnectPattern('guarded-below') @UseGuards({ canActivate: () => false }) guardedBelow() {}
    @ConnectPattern('broken') broken() {
      throw new Error('secret');
    }
    @ConnectPattern('value') async value() {
      return false;
    }
    @ConnectPattern('observable') observable() {
      return of(1);
    }
    @ConnectPattern('ask') async ask(@Ctx() { connection }: RSocketContext) {
      connection.client.send('name').subscribe({ next: seen.put, error: seen.put });
    }
    @MessagePattern('wait') wait() {
      seen.put('waiting');
      return NEVER;
    }
    @MessagePattern('entries') entries(
      @MetadataParam('application/json') json: object,
      @MetadataParam('text/x.count', ParseIntPipe) count: number,
      @MetadataParam('application/x.key') key: Buffer,
      @MetadataParam('text/x.absent') absent: string,
    ) {
      return { json, count, key: key.toString('hex'), absent };
    }
  }
  return { seen, ...(await startApp({ controllers: [Door], withModule })) };
}

describe.each([true, false])('@ConnectPattern (RSocketModule: %s)', (withModule) => {
  it('gets each SETUP and metadata push, the most specific alone', async () => {
    const { connect, seen } = await start(withModule);
    await connect({ setup: { route: 'room.7' } });
    const client = await connect({ setup: { data: { hello: 1 }, metadata: { 'text/x.note': 'a' } } });
    client.metadataPush({ 'text/x.note': 'b' });
    expect(await seen.take(3)).toEqual([
      ['setup', '7'],
      ['setup', '', { hello: 1 }, 'a'],
      ['metadata-push', '', undefined, 'b'],
    ]);
    client.metadataPush({}, { route: 'room.8' });
    expect(await seen.next()).toEqual(['metadata-push', '8']);
  });

  it.each([
    ['closed', 403, 'We are closed'],
    ['guarded', 403, 'Forbidden'],
    ['guarded-below', 403, 'Forbidden'],
  ])('refuses the setup %s, and the calls that wait for it', async (route, status, message) => {
    const { newClient, seen, server } = await start(withModule);
    const client = newClient({ setup: { route } });
    const refusal = { code: ErrorCode.REJECTED_SETUP, status, message: expect.stringContaining(message) };
    const errors = await Promise.all([errorOf(client.send('wait')), failure(client.connect())]);
    expect(errors).toMatchObject([refusal, refusal]);
    expect([seen.unread, server.unwrap().connections.size]).toEqual([[], 0]);
  });

  it.each([
    ['broken', 'secret'],
    ['value', 'Door.value is a @ConnectPattern and must not return a value'],
    ['observable', 'Door.observable is a @ConnectPattern and must not return a value'],
  ])('refuses the setup %s, and tells only the log why', async (route, reason) => {
    const { connect, log } = await start(withModule);
    const error = await failure(connect({ setup: { route } }));
    expect(error).toMatchObject({
      code: ErrorCode.REJECTED_SETUP,
      message: expect.not.stringContaining(reason),
    });
    expect(log.lines).toEqual([expect.stringContaining(reason)]);
  });

  it('may call the client', async () => {
    const { connect, seen } = await start(withModule);
    await connect({ setup: { route: 'ask' }, responder: { requestResponse: () => 'ada' } });
    expect(await seen.next()).toBe('ada');
  });
});

it('@ConnectPattern is refused where it is written if it is declared to return a value', () => {
  expect(() => {
    class Door {
      @ConnectPattern() connect(): boolean {
        return true;
      }
    }
    return Door;
  }).toThrow(/Door.connect .* must not return a value/);
});

it('@MetadataParam reads entries by MIME type, codec and declared type', async () => {
  const { client } = await start();
  const metadata = {
    'application/json': { a: 1 },
    'text/x.count': '3',
    'application/x.key': Uint8Array.of(65),
  };
  expect(await answer(client.send('entries', undefined, { metadata }))).toEqual({
    json: { a: 1 },
    count: 3,
    key: '41',
  });
  const broken = { metadata: { ...metadata, 'application/json': '{"a"' } };
  expect(await errorOf(client.send('entries', undefined, broken))).toMatchObject({ status: 400 });
});

describe('RSocketConnections', () => {
  it('finds accepted clients, calls them and forgets them', async () => {
    const { app, connect } = await start();
    const connections = app.get(RSocketConnections);
    const responder = {
      requestResponse: ({ data }) => data + 1,
      requestStream: () => countingSource(2).items,
    };
    const client = await connect({ setup: { route: 'room.1' }, responder });
    await connect({ setup: { route: 'room.2' } });
    await failure(connect({ setup: { route: 'closed' } }));
    expect([...connections].map(({ setup }) => setup.route)).toEqual(['room.1', 'room.2']);
    const first = connections.find(({ locals }) => locals.room === '1');
    expect(connections.get(first.id)).toBe(first);
    expect(connections.filter(({ locals }) => locals.room)).toHaveLength(2);
    expect(await answer(first.client.send('next', 1))).toBe(2);
    expect(await collect(first.client.stream('count'))).toEqual([0, 1]);
    await client.close();
    await until(() => connections.size === 1);
    expect(connections.get(first.id)).toBeUndefined();
    expect(await errorOf(first.client.send('next', 1))).toMatchObject({ status: 503 });
  });

  it('closes a connection, and its calls hear the reason', async () => {
    const { app, client, seen } = await start();
    const outcome = errorOf(client.send('wait'));
    await seen.take(2);
    [...app.get(RSocketConnections)][0].close('Banned');
    expect((await outcome).message).toContain('Banned');
  });
});
