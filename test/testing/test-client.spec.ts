import 'reflect-metadata';
import { jest } from '@jest/globals';
import { Controller, NotFoundException } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { Inbound, MimeType, RSocketModule } from 'nest-rsocket';
import { RSocketSecurityModule, mockCredentials } from 'nest-rsocket/security';
import { createTestClient } from 'nest-rsocket/testing';
import { map } from 'rxjs';
import { AdminController, WhoController, ada, open, outcome, users } from '../security/harness.js';
import { answer, errorOf, values } from '../support/nest-calls.js';
import { TestLog, closeAfterTest } from '../support/nest.js';

@Controller()
class Routes {
  shutdowns = 0;

  onApplicationShutdown() {
    this.shutdowns++;
  }

  @MessagePattern('echo')
  echo(@Payload() data: unknown) {
    return data;
  }

  @MessagePattern('format')
  format(@Ctx() context: any) {
    return context.connection.dataMimeType;
  }

  @MessagePattern('double')
  double(@Inbound() numbers: any) {
    return numbers.pipe(map((n: number) => 2 * n));
  }

  @MessagePattern('missing')
  missing() {
    throw new NotFoundException('No such flight');
  }

  @MessagePattern('crash')
  crash() {
    throw new Error('Private detail');
  }
}

const compile = (metadata = {}) =>
  Test.createTestingModule({ imports: [RSocketModule], controllers: [Routes], ...metadata })
    .setLogger(new TestLog())
    .compile();
const compileSecured = () =>
  compile({
    imports: [RSocketSecurityModule.forRoot({ simple: { users } })],
    controllers: [Routes, WhoController, AdminController],
  });
const connect = async (module, options?) => closeAfterTest(await createTestClient(module, options));
const shutdownsOf = (module) => module.get(Routes).shutdowns;

test('a module that is not compiled is refused', async () => {
  await expect(connect(Test.createTestingModule({}))).rejects.toThrow(/\.compile\(\)/);
});

describe('calls', () => {
  test('work under fake timers that leave two functions alone', async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    try {
      const client = await createTestClient(await compile());
      expect(await answer(client.send('echo', 1))).toBe(1);
      await client.close();
    } finally {
      jest.useRealTimers();
    }
  });

  test('cross a real encoding', async () => {
    const client = await connect(await compile());
    const data = { at: new Date(0), gone: undefined };
    expect(JSON.stringify(await answer(client.send('echo', data)))).toBe(JSON.stringify(data));
    expect(typeof (await answer(client.send('echo', data))).at).toBe('string');
    expect(await values(client.channel('double', [1, 2]))).toEqual([2, 4]);
  });

  test('reach a module that does not import RSocketModule', async () => {
    const client = await connect(await compile({ imports: [] }));
    expect(await answer(client.send('echo', 7))).toBe(7);
  });

  test('fail as they would over a socket', async () => {
    const client = await connect(await compile());
    expect(await errorOf(client.send('missing'))).toMatchObject({ status: 404, message: 'No such flight' });
    const masked = await errorOf(client.send('crash'));
    expect([masked.status, masked.message.includes('Private')]).toEqual([500, false]);
  });
});

describe('options', () => {
  test('of the client and of the server apply', async () => {
    const server = { limits: { maxPayloadBytes: 2048 } };
    const client = await connect(await compile(), { dataMimeType: MimeType.CBOR, server });
    expect(await answer(client.send('format'))).toBe(MimeType.CBOR);
    expect(await outcome(client.send('echo', 'x'.repeat(3000)))).toBe(413);
  });

  test('configure is awaited before the handlers are bound', async () => {
    const configure = async (app) => app.useGlobalPipes(await { transform: (n) => n + 1 });
    const client = await connect(await compile(), { configure });
    expect(await answer(client.send('echo', 1))).toBe(2);
  });

  test.each([{ server: {} }, { configure() {} }])('%p is refused for a second client', async (options) => {
    const module = await compile();
    await connect(module);
    await expect(connect(module, options)).rejects.toThrow('first client only');
  });
});

describe('users', () => {
  test('each client of one application has its own', async () => {
    const module = await compileSecured();
    const options = [{ user: { name: 'eve', roles: ['ADMIN'] } }, { user: {} }, { auth: ada }];
    const clients = await Promise.all(options.map((each) => connect(module, each)));
    const ask = (route) => Promise.all(clients.map((client) => outcome(client.send(route))));
    expect(await ask('who')).toEqual(['eve', 'user', 'ada']);
    expect(await ask('admin')).toEqual(['done', 403, 'done']);
    expect(new Set(clients.map((client) => client.app)).size).toBe(1);
  });

  test('mockCredentials serve one call, and only in their own application', async () => {
    const [module, other] = [await compileSecured(), await compileSecured()];
    const client = await connect(module, { user: {} });
    const who = (app) => outcome(client.send('who', null, { auth: mockCredentials(app, { name: 'eve' }) }));
    expect([await who(module), await who(other)]).toEqual(['eve', 401]);
  });

  test('a refused client leaves the others connected', async () => {
    const module = await compileSecured();
    const client = await connect(module, { user: {} });
    await expect(connect(module)).rejects.toMatchObject({ status: 401 });
    expect(await answer(client.send('who'))).toBe('user');
  });

  test('a user that cannot work is refused with the reason', async () => {
    await expect(connect(await compile(), { user: {} })).rejects.toThrow('needs RSocketSecurityModule');
    const module = await compileSecured();
    await expect(connect(module, { user: {}, auth: ada })).rejects.toThrow('not both');
    await expect(connect(module, { user: { name: '' } })).rejects.toThrow(/name/);
  });
});

describe('the application', () => {
  test('closes once, with its last client', async () => {
    const module = await compile();
    const [first, last] = [await connect(module), await connect(module)];
    await Promise.all([first.close(), first.close()]);
    expect([shutdownsOf(module), await answer(last.send('echo', 1))]).toEqual([0, 1]);
    await Promise.all([last.close(), last.close()]);
    expect(shutdownsOf(module)).toBe(1);
    await expect(connect(module)).rejects.toThrow('closed with its last client');
  });

  test('closes with a stream open, and ends it', async () => {
    const module = await compileSecured();
    const client = await connect(module, { user: {} });
    const { ended } = await open(client.stream('watch'));
    await client.close();
    expect([(await ended).status, shutdownsOf(module)]).toEqual([503, 1]);
  });

  test.each([
    ['is refused', {}, /Access Denied/],
    ['has a bad option', { balance: 'random' }, /balance/],
    ['has a bad server option', { server: { limits: { maxStreams: -1 } } }, /maxStreams/],
    ['fails to configure it', { configure: () => Promise.reject(new Error('no pipe')) }, /no pipe/],
  ])('closes when its only client %s', async (_name, options, reason) => {
    const module = await compileSecured();
    await expect(connect(module, options)).rejects.toThrow(reason);
    expect(shutdownsOf(module)).toBe(1);
  });
});
