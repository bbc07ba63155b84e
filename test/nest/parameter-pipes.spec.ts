import * as nest from '@nestjs/common';
import { Controller, ValidationPipe } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { type } from 'arktype';
import { Type } from 'class-transformer';
import { IsInt } from 'class-validator';
import { Inbound, MetadataParam, RouteParam } from 'nest-rsocket';
import * as v from 'valibot';
import { z } from 'zod';
import { answer, errorOf, valuesAndError } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

const { StandardSchemaValidationPipe } = nest;
const start = (controller, ...pipes) =>
  startApp({ controllers: [controller], configure: (app) => app.useGlobalPipes(...pipes) });

describe('a global ValidationPipe', () => {
  class Seat {
    @Type(() => Number) @IsInt() row: number;
  }
  class Unchecked {
    row: string;
  }
  @Controller()
  class Seats {
    @MessagePattern('one.{row}.{free}') one(
      @RouteParam('row') row: number,
      @RouteParam('free') free: boolean,
    ) {
      return [row, free];
    }
    @MessagePattern('all.{row}.{deck}') all(@RouteParam() seat: Seat) {
      return [seat instanceof Seat, seat];
    }
    @MessagePattern('unchecked.{row}') unchecked(@RouteParam() seat: Unchecked) {
      return seat;
    }
    @MessagePattern('found.{row}') found(@RouteParam('row', { transform: (row) => ({ row }) }) seat: Seat) {
      return seat;
    }
    @MessagePattern('entry') entry(@MetadataParam('application/json') seat: Seat) {
      return seat ?? 'none';
    }
    @MessagePattern('bytes') bytes(@MetadataParam('application/x.key') key: Uint8Array) {
      return [...key];
    }
  }
  const strict = () =>
    start(Seats, new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true }));

  it('converts and validates route variables', async () => {
    const { client } = await strict();
    expect(await answer(client.send('one.7.true'))).toEqual([7, true]);
    expect(await answer(client.send('all.7.top'))).toEqual([true, { row: 7, deck: 'top' }]);
    expect(await errorOf(client.send('all.x.top'))).toMatchObject({
      status: 400,
      message: 'row must be an integer number',
    });
  });

  it("leaves a class with no rules, and one that the parameter's own pipe makes", async () => {
    const { client } = await strict();
    expect(await answer(client.send('unchecked.7'))).toEqual({ row: '7' });
    expect(await answer(client.send('found.7'))).toEqual({ row: '7' });
  });

  it('validates a metadata entry that is there, and leaves bytes', async () => {
    const { client } = await strict();
    const entry = (seat) => client.send('entry', null, { metadata: { 'application/json': seat } });
    expect(await answer(entry({ row: '7' }))).toEqual({ row: 7 });
    expect(await errorOf(entry({ row: 'x' }))).toMatchObject({ status: 400 });
    expect(await answer(entry(undefined))).toBe('none');
    const metadata = { 'application/x.key': Uint8Array.of(1, 2) };
    expect(await answer(client.send('bytes', null, { metadata }))).toEqual([1, 2]);
  });
});

describe.each<[string, any, any]>([
  ['zod', z.object({ x: z.number() }), z.coerce.number()],
  ['valibot', v.object({ x: v.number() }), v.pipe(v.string(), v.decimal(), v.transform(Number))],
  ['arktype', type({ x: 'number', '+': 'delete' }), type('string.numeric.parse')],
])('a schema of %s', (_, item, numeric) => {
  async function check(given: (schema) => any, ...pipes) {
    @Controller()
    class Checked {
      @MessagePattern('items') items(@Inbound(given(item)) items: any) {
        return items;
      }
      @MessagePattern('id.{id}') id(@RouteParam('id', given(numeric)) id: unknown) {
        return id;
      }
    }
    const { client } = await start(Checked, ...pipes);
    expect(await valuesAndError(client.channel('items', [{ x: 1, extra: 1 }, { x: 'a' }]))).toEqual({
      items: [{ x: 1 }],
      error: expect.objectContaining({ status: 400, message: expect.stringMatching(/^x: /) }),
    });
    expect(await answer(client.send('id.7'))).toBe(7);
    expect(await errorOf(client.send('id.x'))).toMatchObject({ status: 400 });
  }

  it('validates by itself', () => check((schema) => schema));

  it("works as { schema } with Nest 12's pipe, and is refused without it", async () => {
    const asOption = (schema) => ({ schema });
    if (StandardSchemaValidationPipe) await check(asOption, new StandardSchemaValidationPipe());
    else await expect(check(asOption)).rejects.toThrow('needs Nest 12');
  });
});
