import {
  Catch,
  Controller,
  Inject,
  Injectable,
  Scope,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { CONTEXT, Ctx, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { AsyncLocalStorage } from 'node:async_hooks';
import {
  ConnectPattern,
  Inbound,
  RSOCKET,
  RSocketConnections,
  RSocketContext,
  RSocketStream,
} from 'nest-rsocket';
import { concatMap, filter, map, of, tap, throwError } from 'rxjs';
import { Mailbox, collect, countingSource, nextTurn, range } from '../support/events.js';
import { answer, errorOf, values, valuesAndError } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

const piping = (operator) => ({ intercept: (_context, next) => next.handle().pipe(operator) });

@Controller()
class Plain {
  @MessagePattern('echo') echo(@Payload() data: unknown) {
    return data;
  }
  @MessagePattern('fail') fail(@Payload() data: unknown) {
    throw new Error(`failed ${data}`);
  }
  @MessagePattern('items') async *items(@Payload() count: number) {
    yield* range(count);
  }
  @MessagePattern('broken') async *broken() {
    yield 1;
    throw new Error('mid-stream');
  }
  @MessagePattern('channel') channel(@Inbound() items: RSocketStream<unknown>) {
    return items;
  }
}

describe('guards', () => {
  it('see the payload and the context, and refuse each model with 403', async () => {
    const seen = [];
    const guard = {
      canActivate(execution) {
        const rpc = execution.switchToRpc();
        seen.push([execution.getType(), rpc.getData(), rpc.getContext().interaction]);
        return false;
      },
    };
    const { client } = await startApp({
      controllers: [Plain],
      configure: (app) => app.useGlobalGuards(guard),
    });
    for (const call of [client.send('echo', 1), client.stream('items', 2), client.channel('channel', [3])]) {
      expect(await errorOf(call)).toMatchObject({ status: 403, code: 0x201 });
    }
    expect(seen).toEqual([
      ['rpc', 1, 'request-response'],
      ['rpc', 2, 'stream'],
      ['rpc', 3, 'channel'],
    ]);
  });
});

describe('interceptors', () => {
  const startWith = (operator, controller = Plain as any) =>
    startApp({
      controllers: [controller],
      providers: [{ provide: APP_INTERCEPTOR, useValue: piping(operator) }],
    });

  it('see each item of a generator and of a channel', async () => {
    const { client } = await startWith(map((data) => ({ data })));
    expect(await values(client.stream('items', 2))).toEqual([{ data: 0 }, { data: 1 }]);
    expect(await values(client.channel('channel', ['a']))).toEqual([{ data: 'a' }]);
    expect(await answer(client.send('echo', 1))).toEqual({ data: 1 });
  });

  it.each([true, false])(
    'never bury a generator that a method returns (RSocketModule: %s)',
    async (withModule) => {
      @Controller()
      class Delegating {
        @MessagePattern('items')
        @UseInterceptors(piping(map((data) => ({ data }))))
        items() {
          return countingSource(2).items;
        }
      }
      const { client } = await startApp({ controllers: [Delegating], withModule });
      expect(await values(client.stream('items'))).toEqual([{ data: 0 }, { data: 1 }]);
      expect((await errorOf(client.send('items'))).message).toMatch(/Supported: stream/);
    },
  );

  it('may drop items without stalling the stream', async () => {
    const { client } = await startWith(filter((item: number) => item % 500 === 499));
    expect(await collect(client.stream('items', 1500, { prefetch: 1 }))).toEqual([499, 999, 1499]);
  });

  it('may delay items without being flooded, and without delaying a cancel', async () => {
    const source = countingSource();
    @Controller()
    class Endless {
      @MessagePattern('items') async *items() {
        yield* source.items;
      }
    }
    const { client } = await startWith(
      concatMap((item) => nextTurn().then(() => item)),
      Endless,
    );
    expect(await collect(client.stream('items', undefined, { prefetch: 8 }), 500)).toEqual(range(500));
    const roundTrip = errorOf(client.send('unknown')).then(() => errorOf(client.send('unknown')));
    expect(await Promise.race([source.stopped.then(() => 'stopped'), roundTrip])).toBe('stopped');
    expect(source.pulled).toBeLessThan(500 + 256);
  });
});

describe('filters', () => {
  @Catch()
  class Rewording {
    catch(error: Error) {
      return throwError(() => ({ message: `filtered ${error.message}`, status: 418 }));
    }
  }
  @Catch()
  class AsyncRewording {
    async catch(error: Error) {
      return new Rewording().catch(error);
    }
  }
  @Catch()
  class Recovering {
    catch() {
      return of('fallback');
    }
  }
  const startWith = (useClass) =>
    startApp({ controllers: [Plain], providers: [{ provide: APP_FILTER, useClass }] });

  it.each([Rewording, AsyncRewording])('that are global reword errors, also mid-stream: %p', async (type) => {
    const { client } = await startWith(type);
    expect(await errorOf(client.send('fail', 1))).toMatchObject({
      message: 'filtered failed 1',
      status: 418,
    });
    expect(await valuesAndError(client.stream('broken'))).toMatchObject({
      items: [1],
      error: { message: 'filtered mid-stream', status: 418 },
    });
  });

  it('may answer in place of the handler', async () => {
    const { client } = await startWith(Recovering);
    expect(await answer(client.send('fail'))).toBe('fallback');
    expect(await values(client.stream('broken'))).toEqual([1, 'fallback']);
  });

  it('that fail themselves give the caller a masked 500', async () => {
    @Catch()
    class Faulty {
      catch() {
        throw new Error('secret');
      }
    }
    const { client } = await startWith(Faulty);
    for (const call of [client.send('fail'), client.stream('broken')]) {
      expect(await errorOf(call)).toMatchObject({
        status: 500,
        message: expect.not.stringContaining('secret'),
      });
    }
  });

  it('on a method catch only their own type', async () => {
    @Catch(RpcException)
    class OnlyRpc extends Rewording {}
    @Controller()
    class Picky {
      @MessagePattern('fail') @UseFilters(OnlyRpc) fail(@Payload() rpc: boolean) {
        throw rpc ? new RpcException('rpc') : new Error('other');
      }
    }
    const { client } = await startApp({ controllers: [Picky] });
    expect(await errorOf(client.send('fail', true))).toMatchObject({ message: 'filtered rpc' });
    expect(await errorOf(client.send('fail', false))).toMatchObject({ status: 500 });
  });
});

describe('in a hybrid application, global enhancers', () => {
  it.each([
    [true, ['guard', 'interceptor', 'pipe', 'filter']],
    [false, []],
  ])('with inheritAppConfig %s run as %j', async (inheritAppConfig, expected) => {
    const ran: string[] = [];
    @Catch()
    class Noting {
      catch() {
        ran.push('filter');
        return throwError(() => 'filtered');
      }
    }
    const { app, client } = await startApp({
      hybrid: { inheritAppConfig },
      controllers: [Plain],
      providers: [
        { provide: APP_GUARD, useValue: { canActivate: () => ran.push('guard') > 0 } },
        { provide: APP_INTERCEPTOR, useValue: piping(tap({ subscribe: () => ran.push('interceptor') })) },
        { provide: APP_PIPE, useValue: { transform: () => ran.push('pipe') } },
        { provide: APP_FILTER, useClass: Noting },
      ],
    });
    await errorOf(client.send('fail'));
    expect(ran).toEqual(expected);
    expect(app.get(RSocketConnections).size).toBe(1);
  });
});

describe('request scope', () => {
  it('gives each request its own providers, and the context', async () => {
    let made = 0;
    @Injectable({ scope: Scope.REQUEST })
    class Visit {
      readonly serial = ++made;
      constructor(@Inject(CONTEXT) readonly host: any) {}
    }
    @Controller()
    class Scoped {
      constructor(private readonly visit: Visit) {}
      @MessagePattern('who.{id}') async *who() {
        yield* [this.visit.serial, this.visit.host.getContext().params.id];
        throw new RpcException('over');
      }
    }
    const { client } = await startApp({ controllers: [Scoped], providers: [Visit] });
    for (const serial of [1, 2]) {
      const outcome = await valuesAndError(client.stream('who.a'));
      expect(outcome).toMatchObject({ items: [serial, 'a'], error: { message: 'over' } });
    }
  });

  it('in an APP_GUARD guards the routes and leaves the module wired', async () => {
    @Injectable()
    class Guard {
      constructor(@Inject(CONTEXT) private readonly host: any) {}
      canActivate() {
        return this.host.getData() !== 'intruder';
      }
    }
    const providers = [{ provide: APP_GUARD, useClass: Guard, scope: Scope.REQUEST }];
    const { app, client } = await startApp({ controllers: [Plain], providers });
    expect(await answer(client.send('echo', 'guest'))).toBe('guest');
    expect(await errorOf(client.send('echo', 'intruder'))).toMatchObject({ status: 403 });
    expect(app.get(RSocketConnections).size).toBe(1);
  });
});

describe('processing hooks', () => {
  it.each([true, false])('surround each request, lazy ones too (RSocketModule: %s)', async (withModule) => {
    const storage = new AsyncLocalStorage<string>();
    const ended = new Mailbox<unknown>();
    @Controller()
    class Traced {
      @ConnectPattern() connect() {}
      @MessagePattern('plain') @UseGuards({ canActivate: async () => true }) plain() {
        return storage.getStore();
      }
      @MessagePattern('intercepted') @UseInterceptors(piping(tap())) intercepted() {
        return storage.getStore();
      }
      @MessagePattern('generator') async *generator(@Ctx() _context: RSocketContext) {
        yield storage.getStore();
      }
    }
    const { client } = await startApp({
      withModule,
      controllers: [Traced],
      configure(_app, server) {
        server.setOnProcessingStartHook((_id, context: any, done) => storage.run(context.route, done));
        server.setOnProcessingEndHook((id, context: any) => ended.put([id, context.route]));
      },
    });
    const routes = ['plain', 'intercepted', 'generator'];
    for (const route of routes) expect(await answer(client.stream(route))).toBe(route);
    expect(await ended.take(4)).toEqual(['', ...routes].map((route) => [RSOCKET, route]));
    expect(ended.unread).toEqual([]);
  });
});
