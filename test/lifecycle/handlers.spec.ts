import { Controller, Injectable, Module } from '@nestjs/common';
import { EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { ConnectPattern, Inbound, RouteParam } from 'nest-rsocket';
import { urlFor } from '../core/harness.js';
import { collect, deferred, failure } from '../support/events.js';
import { answer, values } from '../support/nest-calls.js';
import { createApp, startApp } from '../support/nest.js';
import { SCHEMES, checkForTraces, sleep, soon, unlessHung } from './support.js';

checkForTraces();

/** Replaces the method, and copies no metadata. */
const Wrapped = (): MethodDecorator => (_target, _key, descriptor: PropertyDescriptor) => {
  const method = descriptor.value;
  descriptor.value = function (...args) {
    return method.apply(this, args);
  };
};

describe.each(SCHEMES)('over %s', (scheme) => {
  const server = { url: urlFor(scheme) };

  describe('the handlers of one event', () => {
    class Order {
      id!: number;
    }

    function listeners() {
      const got: Record<string, unknown> = {};

      @Controller()
      class Bytes {
        @EventPattern('placed')
        placed(@Payload() data: Buffer) {
          got.bytes = Buffer.isBuffer(data) ? `bytes ${data}` : data;
        }
      }

      @Controller()
      class Text {
        @EventPattern('placed', {
          codec: { encode: String, decode: (bytes) => Buffer.from(bytes).toString() },
        })
        placed(@Payload() data: string) {
          got.text = data;
        }
      }

      @Controller()
      class Objects {
        @EventPattern('placed')
        placed(@Payload() data: Order) {
          got.object = data;
        }
      }
      return { got, controllers: { Bytes, Text, Objects } };
    }

    it.each(['Bytes Objects Text', 'Objects Text Bytes', 'Text Bytes Objects'])(
      'each get the type that they declare, in the order %s',
      async (order) => {
        const { got, controllers } = listeners();
        const { client } = await startApp({
          server,
          controllers: order.split(' ').map((name) => controllers[name]),
        });
        await answer(client.emit('placed', { id: 7 }));
        await soon(() => Object.keys(got).length === 3);
        expect(got).toEqual({ bytes: 'bytes {"id":7}', text: '{"id":7}', object: { id: 7 } });
      },
    );
  });

  describe.each([true, false])('a handler that a decorator has wrapped (RSocketModule: %s)', (withModule) => {
    @Controller()
    class Handlers {
      @MessagePattern('echo')
      @Wrapped()
      echo(@Inbound() inbound) {
        return inbound;
      }

      @MessagePattern('sum.{unit}')
      @Wrapped()
      @Wrapped()
      async sum(@RouteParam('unit') unit: string, @Inbound({ transform: (item) => item * 2 }) inbound) {
        return `${(await collect<number>(inbound)).reduce((a, b) => a + b)} ${unit}`;
      }

      @MessagePattern('count')
      @Wrapped()
      async *count(@Payload() last: number) {
        for (let i = 1; i <= last; i++) yield i;
      }

      @MessagePattern('bytes')
      @Wrapped()
      bytes(@Payload() data: Buffer) {
        return Buffer.isBuffer(data);
      }
    }

    @Controller()
    class Inherited extends Handlers {}

    it.each([
      ['its own', Handlers],
      ['inherited', Inherited],
    ])('keeps @Inbound and its pipes: %s', async (_name, controller) => {
      const { client } = await startApp({ server, withModule, controllers: [controller] });
      expect(await values(client.channel('echo', [1, 2, 3]))).toEqual([1, 2, 3]);
      expect(await values(client.channel('sum.kg', [1, 2, 3]))).toEqual(['12 kg']);
    });

    it('still streams from a generator', async () => {
      const { client } = await startApp({ server, withModule, controllers: [Handlers] });
      expect(await values(client.stream('count', 3))).toEqual([1, 2, 3]);
    });

    if (withModule) {
      it('keeps the declared type of its payload', async () => {
        const { client } = await startApp({ server, controllers: [Handlers] });
        expect(await answer(client.send('bytes', { id: 7 }))).toBe(true);
      });
    }
  });

  describe('a hybrid application that listens before it is initialized', () => {
    async function starting() {
      const events: string[] = [];
      const gate = deferred();

      @Injectable()
      class Database {
        async onModuleInit() {
          await gate.promise;
          events.push('initialized');
        }
      }

      @Module({ providers: [Database] })
      class DatabaseModule {}

      @Controller()
      class Handlers {
        onModuleInit() {
          events.push('controller initialized');
        }

        @ConnectPattern('hello')
        connect() {
          events.push('connect');
        }

        @MessagePattern('work')
        work(@Payload() name: string) {
          events.push(name);
          return 'served';
        }
      }
      const created = await createApp({
        server,
        hybrid: {},
        imports: [DatabaseModule],
        controllers: [Handlers],
      });
      await created.app.startAllMicroservices();
      return { ...created, events, gate };
    }

    it('holds requests and connect handlers until every onModuleInit has ended', async () => {
      const { app, newClient, events, gate } = await starting();
      const initialized = app.init();
      const client = newClient();
      const calls = Promise.all([
        answer(client.emit('work', 'emit')),
        answer(client.send('work', 'send')),
        answer(client.stream('work', 'stream')),
        newClient({ setup: { route: 'hello' } }).connect(),
      ]);
      // Nothing tells that a request is held, so they get the time to run.
      await Promise.race([calls, sleep(100)]);
      gate.resolve();
      await unlessHung(Promise.all([initialized, calls]));
      await soon(() => events.length === 6);
      expect(events.slice(0, 2)).toEqual(['initialized', 'controller initialized']);
      expect(events.slice(2).sort()).toEqual(['connect', 'emit', 'send', 'stream']);
    });

    it('fails the held requests if it closes first', async () => {
      const { server, newClient, events } = await starting();
      const outcome = failure(answer(newClient({ reconnect: false }).send('work', 'send')));
      await Promise.race([outcome, sleep(50)]);
      await unlessHung(server.close());
      expect((await unlessHung(outcome)).status).toBe(503);
      expect(events).toEqual([]);
    });
  });
});
