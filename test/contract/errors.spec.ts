import { ConflictException, Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { Handle, Inbound } from 'nest-rsocket';
import { channel, request } from 'nest-rsocket/contract';
import * as v from 'valibot';
import { z } from 'zod';
import { errorOf } from '../support/nest-calls.js';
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
