import { NotFoundException } from '@nestjs/common';
import type { RSocketStream } from 'nest-rsocket';
import { RpcMetadata, RpcService } from 'nest-rsocket/rpc';
import { Thermometer, type Place, type Reading } from './gen/thermometer_pb.js';

// #region service
@RpcService(Thermometer)
export class ThermometerController {
  private readonly readings: Reading[] = [];

  record(reading: Reading): void {
    this.readings.push(reading);
  }

  latest({ name }: Place): Reading {
    const reading = this.readings.findLast(({ place }) => place === name);
    if (!reading) throw new NotFoundException(`No reading for ${name}`);
    return reading;
  }

  async *history({ name }: Place): AsyncGenerator<Reading> {
    yield* this.readings.filter(({ place }) => place === name);
  }

  async warmest(readings: RSocketStream<Reading>): Promise<Reading> {
    let warmest: Reading | undefined;
    for await (const reading of readings) {
      if (!warmest || reading.celsius > warmest.celsius) warmest = reading;
    }
    if (!warmest) throw new NotFoundException('No readings were sent');
    return warmest;
  }

  async *watchForFrost(
    readings: RSocketStream<Reading>,
    @RpcMetadata() watcher?: string,
  ): AsyncGenerator<{ text: string }> {
    for await (const { place, celsius } of readings) {
      if (celsius < 0) yield { text: `Frost in ${place}, for ${watcher ?? 'anyone'}` };
    }
  }
}
// #endregion service
