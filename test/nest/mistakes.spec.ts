import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { RSocketClient, RSocketClientModule, RSocketServer, RouteParam } from 'nest-rsocket';
import { answer } from '../support/nest-calls.js';
import { startApp, startContext } from '../support/nest.js';

const url = 'memory://nowhere';

describe('options', () => {
  test("in the shape of Nest's TCP transport stop a server", async () => {
    await expect(startApp({ server: { port: 3000 } })).rejects.toThrow(/no option port.*as a url/);
  });

  test.each([[url], [[url]]])('that are the URL %j alone are refused', (given) => {
    expect(() => new RSocketServer(given)).toThrow(/takes options, such as \{ url/);
  });

  test('that are misspelt stop a client, made by hand or by its module', async () => {
    const options = { url, reconect: false };
    expect(() => new RSocketClient(options)).toThrow(/no option reconect/);
    await expect(startContext({ imports: [RSocketClientModule.register(options)] })).rejects.toThrow(
      /no option reconect/,
    );
  });

  test.each(['register', 'registerAsync'])('in a list are refused by %s', (method) => {
    expect(() => RSocketClientModule[method]([{ name: 'A', url }])).toThrow(/one client, not a list/);
  });

  test.each([{ name: 'A' }, { isGlobal: true }])('from a factory cannot hold %j', async (late) => {
    const module = RSocketClientModule.registerAsync({ useFactory: () => ({ url, ...late }) });
    await expect(startContext({ imports: [module] })).rejects.toThrow(/beside useFactory/);
  });
});

describe('a handler', () => {
  function controllersWith(pattern, extras = {}) {
    @Controller()
    class Flights {
      @MessagePattern(pattern, extras)
      find(@RouteParam('id') id: string) {
        return { id };
      }
    }
    return { controllers: [Flights] };
  }

  test.each(['flight.{idd}', 'flight.:id', 'flight.id'])(
    'that asks %s for id stops start-up',
    async (pattern) => {
      await expect(startApp(controllersWith(pattern))).rejects.toThrow(
        "Flights.find has @RouteParam('id'), but its route has no such variable. Write it there as {id}.",
      );
    },
  );

  test.each([
    ['flight.{id:\\d+}', '7'],
    ['flight.{*id}', '.7'],
    [['flight', 'flight.{id}'], '7'],
  ])('finds id in %j', async (pattern, id) => {
    const { client } = await startApp(controllersWith(pattern));
    expect(await answer(client.send('flight.7'))).toEqual({ id });
  });

  test("gets a warning for a misspelt option, and none for another transport's", async () => {
    const { log } = await startApp(controllersWith('{id}', { interation: 'stream', qos: 1, bufferSize: 1 }));
    expect(log.lines).toEqual([
      'warn: RSocket ignores the option interation of Flights.find. Did you mean interaction?',
    ]);
  });
});

it('refuses a handler that is added after listen()', async () => {
  const { server } = await startApp();
  expect(() => server.addHandler('late', async () => 1)).toThrow(/"late" comes too late.*before listen\(\)/);
});
