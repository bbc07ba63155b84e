import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { RSocketClient } from 'nest-rsocket';
import { Observable, firstValueFrom, range } from 'rxjs';
import { cleanUpAfter, collect, serve } from './support.js';

const scanners = new EventEmitter();
let scanned = 0;

async function openScanner() {
  scanned = 0;
  return { next: async () => ++scanned, close: async () => scanners.emit('close') };
}

@Controller()
class RadarController {
  private readonly blips$ = range(1, 1000);

  // #region generator
  @MessagePattern('radar.sweep')
  async *sweep() {
    const scanner = await openScanner();
    try {
      while (true) yield await scanner.next();
    } finally {
      await scanner.close(); // also on cancel and on disconnect
    }
  }
  // #endregion generator

  // #region overflow
  @MessagePattern('radar.live', { overflow: 'drop-oldest', bufferSize: 100 })
  live(): Observable<number> {
    return this.blips$;
  }
  // #endregion overflow

  @MessagePattern('radar.scanned')
  scanned() {
    return scanned;
  }
}

@Controller()
class RelayController {
  constructor(private readonly radar: RSocketClient) {}

  // #region relay
  @MessagePattern('relay.sweep')
  sweep() {
    return this.radar.stream('radar.sweep', undefined, { prefetch: 8 });
  }
  // #endregion relay
}

/** Slow work: a round trip for each blip, in which a scanner that is not paused would run ahead. */
function storeWithin(maxLead: number, radar: RSocketClient) {
  return async (blip: number): Promise<void> => {
    const lead = (await firstValueFrom(radar.send<number>('radar.scanned'))) - blip;
    assert.ok(lead <= maxLead, `The scanner is ${lead} items ahead`);
  };
}

async function pausesAndCancels(): Promise<void> {
  const { client } = await serve({ controllers: [RadarController] });
  const store = storeWithin(8, client);
  const closed = once(scanners, 'close');
  // #region loop
  for await (const blip of client.stream<number>('radar.sweep', undefined, { prefetch: 8 })) {
    await store(blip);
    if (blip === 50) break;
  }
  // #endregion loop
  await closed;
}

async function pausesThroughARelay(): Promise<void> {
  const radar = await serve({ controllers: [RadarController] });
  const providers = [{ provide: RSocketClient, useValue: radar.client }];
  const { client } = await serve({ controllers: [RelayController], providers });
  const store = storeWithin(16, radar.client);
  const closed = once(scanners, 'close');
  for await (const blip of client.stream<number>('relay.sweep', undefined, { prefetch: 8 })) {
    await store(blip);
    if (blip === 50) break;
  }
  await closed;
}

async function dropsTheOldest(): Promise<void> {
  const { client } = await serve({ controllers: [RadarController] });
  const blips = await collect(client.stream('radar.live', undefined, { prefetch: 8 }));
  assert.deepEqual([blips.length, blips[7], blips[8], blips.at(-1)], [108, 8, 901, 1000]);
}

export async function run(): Promise<void> {
  await cleanUpAfter(pausesAndCancels, pausesThroughARelay, dropsTheOldest);
}
