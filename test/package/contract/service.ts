// A Nest application with a contract. scripts/package/contracts.mjs compiles it in several ways, and runs it.
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { Handle, Inbound, RSocketModule, RSocketStream, RouteParam } from 'nest-rsocket';
import { channel, contract, request, typed, type Input } from 'nest-rsocket/contract';
import { createTestClient } from 'nest-rsocket/testing';
import { firstValueFrom, toArray } from 'rxjs';
import { z } from 'zod';

const radar = contract({
  rename: request('radar.{id}.rename', { input: z.string().min(1), output: z.object({ name: z.string() }) }),
  double: channel('radar.double', { input: z.number(), output: z.number() }),
});

@Controller()
class RadarController {
  // tsc and SWC reflect different classes for a parameter of this type.
  @Handle(radar.rename)
  rename(@RouteParam('id') id: string, @Payload() name: Input<typeof radar.rename>) {
    return { name: `${id} ${name}`, secret: 'stays home' };
  }

  @Handle(radar.double)
  async *double(@Inbound() numbers: RSocketStream<Input<typeof radar.double>>) {
    for await (const number of numbers) yield 2 * number;
  }
}

export class Mistaken {
  // @ts-expect-error: the result lacks a field
  @Handle(radar.rename)
  rename() {
    return {};
  }
}

async function main(): Promise<void> {
  const module = Test.createTestingModule({ imports: [RSocketModule], controllers: [RadarController] });
  const client = await createTestClient(await module.compile());
  const api = typed(client, radar);

  // @ts-expect-error: the input is a string
  void (() => api.rename({ id: 'KL' }, 747));
  const renamed: { name: string } = await firstValueFrom(api.rename({ id: 'KL' }, '747'));
  const doubled: number[] = await firstValueFrom(api.double([1, 2]).pipe(toArray()));
  const status = await firstValueFrom(api.rename({ id: 'KL' }, '')).catch((error) => error.status);
  console.log(JSON.stringify([renamed, doubled, status]));
  await client.close();
}

void main();
