import {
  ConflictException,
  Controller,
  ForbiddenException,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { Handle, Inbound, RSocketError } from 'nest-rsocket';
import { channel, request, stream } from 'nest-rsocket/contract';
import { throwError } from 'rxjs';
import * as v from 'valibot';
import { z } from 'zod';
import { countingSource } from '../support/events.js';
import { errorOf, values } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

/** Words its message as arktype 2 does. */
const Quoting = v.string(({ input }) => `must be a string (was ${JSON.stringify(input)})`);

describe.each([
  ['a string', v.number(), 'hunter2'],
  ['a negative number', v.string(), -424242],
  ['an object', Quoting, { password: 'hunter2' }],
  ['an array', Quoting, ['hunter2']],
])('an error about %s', (_, schema, value) => {
  @Controller()
  class Checked {
    @Handle(channel('contract', { input: schema })) contract(@Inbound() items) {
      return items;
    }
    @MessagePattern('parameter') parameter(@Inbound(schema) items) {
      return items;
    }
  }

  it.each(['contract', 'parameter'])("from a %s's schema does not quote it", async (route) => {
    const { client } = await startApp({ controllers: [Checked] });
    const { status, message } = await errorOf(client.channel(route, [value]));
    expect([status, message]).toEqual([400, expect.stringMatching(/(received|was) …$/)]);
    expect(message).not.toMatch(/hunter2|424242/);
  });
});

it('knows a declared error whose details hold a date', async () => {
  const land = request('land', { input: z.boolean(), errors: { 409: z.object({ until: z.date() }) } });
  @Controller()
  class Runway {
    @Handle(land) land(@Payload() isDeclared) {
      throw new ConflictException({ until: isDeclared ? new Date(0) : 'soon' });
    }
  }
  const { client } = await startApp({ controllers: [Runway] });
  expect(land.isError(await errorOf(client.send('land', true)), 409)).toBe(true);
  expect(land.isError(await errorOf(client.send('land', false)), 409)).toBe(false);
});

describe.each([
  ['a schema', z.object({ id: z.string() })],
  ['an async schema', z.object({ id: z.string().refine(async () => true) })],
])('the details of an error that is declared with %s', (_, Details) => {
  const errors = { 400: Details, 409: Details };
  const one = request('one', { input: z.string(), errors });
  const padded = { id: 'a', secret: 'stays home' };
  const THROWN = {
    http: new ConflictException(padded),
    rpc: new RpcException({ status: 409, ...padded }),
    rsocket: new RSocketError('Taken', { status: 409, details: padded }),
    misfit: new RSocketError('Taken', { status: 409, details: { secret: 'stays home' } }),
    undeclared: new ForbiddenException(padded),
  };

  async function start(interceptors: any[] = []) {
    const source = countingSource(1e6);
    @Controller()
    @UseInterceptors(...interceptors)
    class Failing {
      @Handle(one) one(@Payload() kind) {
        throw THROWN[kind];
      }
      @Handle(stream('many', { input: z.string(), errors })) async *many(@Payload() kind) {
        yield 1;
        throw THROWN[kind];
      }
      @UseFilters({ catch: () => throwError(() => THROWN.rsocket) })
      @Handle(request('filtered', { errors }))
      filtered() {
        throw new Error('For the filter');
      }
      @Handle(request('unchecked', { errors }), { validateOutput: false }) unchecked() {
        throw THROWN.http;
      }
      @Handle(stream('endless', { errors })) endless() {
        return source.items;
      }
      @Handle(request('ping')) ping() {}
    }
    return { source, ...(await startApp({ controllers: [Failing] })) };
  }

  it.each([0, 1])('hold only what it gives, behind %d interceptors', async (count) => {
    const { client } = await start(Array(count).fill({ intercept: (_context, next) => next.handle() }));
    const calls = ['http', 'rpc', 'rsocket'].flatMap((kind) => [
      client.send('one', kind),
      client.stream('many', kind),
    ]);
    for (const call of [...calls, client.send('filtered')]) {
      const error = await errorOf(call);
      expect([error.status, error.details, one.isError(error, 409)]).toEqual([409, { id: 'a' }, true]);
    }
  });

  it('are left out if they do not fit', async () => {
    const error = await errorOf((await start()).client.send('one', 'misfit'));
    expect([error.status, error.message, error.details]).toEqual([409, 'Taken', undefined]);
    expect(one.isError(error, 409)).toBe(false);
  });

  it('are the only ones that change', async () => {
    const { client } = await start();
    expect((await errorOf(client.send('one', 'undeclared'))).details).toEqual(padded);
    expect((await errorOf(client.send('unchecked'))).details).toEqual(padded);
    expect((await errorOf(client.send('one', 7))).details.issues).toHaveLength(1);
  });

  it('cost a stream none of its back-pressure', async () => {
    const { client, source } = await start();
    for await (const item of client.stream('endless', undefined, { prefetch: 4 })) {
      await values(client.send('ping'));
      expect(source.pulled).toBeLessThanOrEqual(Number(item) + 1 + 4 + 1);
      if (item === 100) break;
    }
    await source.stopped;
  });
});
