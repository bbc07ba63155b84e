// Compiled by types.spec.ts. A line that ends in `// error: text` must fail, with that text in its message.

import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { type } from 'arktype';
import { Handle, Inbound, RSocketClient, RSocketConnection, RSocketStream } from 'nest-rsocket';
import {
  channel,
  contract,
  event,
  request,
  stream,
  typed,
  unchecked,
  type Input,
  type Output,
} from 'nest-rsocket/contract';
import { Client } from 'nest-rsocket/core';
import { of, type Observable } from 'rxjs';
import * as v from 'valibot';
import { z } from 'zod';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const Position = z.object({ id: z.string(), at: z.date(), note: z.string().optional() });
type Seen = { id: string; at: string; note?: string | undefined };

const radar = contract({
  find: request('radar.{id}', {
    output: Position,
    errors: { 404: z.object({ id: z.string() }) },
    idempotent: true,
  }),
  rename: request('radar.{id}.rename', { input: v.string() }),
  gate: request('gate.{terminal:[A-Z]{1,2}}.{number}', {
    input: z.string().transform(Number),
    output: z.instanceof(Uint8Array),
  }),
  ping: event('radar.ping', { input: type({ id: 'string' }) }),
  sweep: stream('radar.sweep', { input: z.number().optional(), output: Position }),
  track: channel('radar.track', { input: v.number(), output: unchecked<{ times: Date[]; text: string }>() }),
});

export async function calls(
  core: Client,
  nest: RSocketClient,
  connection: RSocketConnection,
  error: unknown,
) {
  const api = typed(core, radar);
  is<Promise<Seen>>()(api.find({ id: 'KL1001' }));
  is<Promise<void>>()(api.rename({ id: 'KL1001' }, 'Heavy', { timeout: 1000 }));
  is<Promise<Uint8Array>>()(api.gate({ terminal: 'A', number: 1 }, '7'));
  is<Promise<void>>()(api.ping({ id: 'KL1001' }));
  is<AsyncIterable<Seen>>()(api.sweep());
  is<AsyncIterable<{ times: string[]; text: string }>>()(api.track([1, 2]));
  is<Observable<Seen>>()(typed(nest, radar).find({ id: 'KL1001' }));
  is<RSocketStream<Seen>>()(typed(connection.client, radar).sweep(1));
  typed(nest, radar).track(of(1));
  if (radar.find.isError(error, 404)) is<string>()(error.details.id);

  api.find({ name: 'KL1001' }); // error: 'name' does not exist in type '{ readonly id:
  api.gate({ terminal: 'A' }, '7'); // error: Property 'number' is missing
  api.rename({ id: 'KL1001' }, 7); // error: 'number' is not assignable to parameter of type 'string'
  api.rename({ id: 'KL1001' }); // error: Expected 2-3 arguments
  api.track(['one']); // error: 'string' is not assignable to type 'number'
  api.land(); // error: Property 'land' does not exist
  (await api.find({ id: 'KL1001' })).at.getTime(); // error: 'getTime' does not exist on type 'string'
  api.sweep().then(); // error: 'then' does not exist on type 'AsyncIterable
  radar.find.isError(error, 409); // error: '409' is not assignable to parameter of type '404'
}

const position: Output<typeof radar.find> = { id: 'KL1001', at: new Date() };

@Controller()
export class Handlers {
  @Handle(radar.find)
  async find() {
    return { ...position, extra: 1 };
  }

  @Handle(radar.gate)
  gate(@Payload() input: Input<typeof radar.gate>) {
    is<number>()(input);
    return of(new Uint8Array(input));
  }

  @Handle(radar.ping)
  async ping() {}

  @Handle(radar.track)
  async *track(@Inbound() items: RSocketStream<Input<typeof radar.track>>) {
    for await (const item of items) yield { times: [new Date(item)], text: '' };
  }

  @Handle(radar.find) // error: Property 'at' is missing
  lacksField() {
    return { id: 'KL1001' };
  }

  @Handle(radar.find) // error: Type 'AsyncGenerator<
  async *streamsAResponse() {
    yield position;
  }

  @Handle(radar.rename) // error: Type 'AsyncGenerator<
  async *streamsNothing() {}

  @Handle(radar.sweep) // error: is not assignable to type 'Items<
  answersAStream() {
    return position;
  }

  @Handle(radar.sweep) // error: Type 'AsyncGenerator<string
  async *wrongItems() {
    yield 'blip';
  }
}
