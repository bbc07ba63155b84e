import { Injectable } from '@nestjs/common';
import { RSocketClient } from 'nest-rsocket';
import { typed, type Typed } from 'nest-rsocket/contract';
import { firstValueFrom, take, toArray } from 'rxjs';
import { radar } from '../../../demo-contract/src/index.js';
import { outcomeOf, repeatUntil, step } from '../step.js';

const PREFETCH = 4;

/** Visits each interaction, and yields a line for each step. */
@Injectable()
export class RadarTour {
  private readonly radar: Typed<typeof radar, RSocketClient>;

  constructor(private readonly client: RSocketClient) {
    this.radar = typed(client, radar);
  }

  async *run(): AsyncGenerator<string> {
    yield await this.requestResponse();
    yield await this.fireAndForget();
    yield await this.stream();
    yield await this.channel();
    yield await this.metadataPush();
    yield await this.callFromServer();
    yield await this.error();
    yield* this.backPressure();
  }

  private async requestResponse(): Promise<string> {
    const position = await firstValueFrom(this.radar.find({ id: 'KL1001' }));
    return step('request-response', 'radar.KL1001', position, { id: 'KL1001', altitude: 36_000 });
  }

  private async fireAndForget(): Promise<string> {
    const position = { id: 'BA2490', altitude: 11_000 };
    await firstValueFrom(this.radar.ping(position));
    const seen = await repeatUntil(
      this.radar.find({ id: position.id }),
      ({ altitude }) => altitude === position.altitude,
    );
    return step('fire-and-forget', 'radar.ping, then radar.BA2490', seen, position);
  }

  private async stream(): Promise<string> {
    const blips = this.radar.sweep({ below: 20_000 });
    const ids = (await firstValueFrom(blips.pipe(take(3), toArray()))).map(({ id }) => id);
    return step('stream', 'radar.sweep below 20000 ft', ids, ['BA2490', 'AF1240', 'BA2490']);
  }

  private async channel(): Promise<string> {
    const positions = [5_000, 2_500, 8_000].map((altitude) => ({ id: 'AF1240', altitude }));
    const advice = await firstValueFrom(this.radar.track(positions).pipe(toArray()));
    return step('channel', 'radar.track 5000, 2500, 8000 ft', advice, ['maintain', 'climb', 'maintain']);
  }

  private async metadataPush(): Promise<string> {
    await firstValueFrom(this.client.metadataPush({ 'text/x.frequency': '118.1' }, { route: 'radar.tune' }));
    const { frequency } = await repeatUntil(this.radar.station(), (station) => !!station.frequency);
    return step('metadata push', 'radar.tune, then radar.station', frequency, '118.1');
  }

  private async callFromServer(): Promise<string> {
    const answer = await firstValueFrom(this.radar.land());
    return step(
      'server to client',
      'radar.land asks cockpit.fuel',
      answer,
      '25 minutes of fuel: cleared to land',
    );
  }

  private async error(): Promise<string> {
    const outcome = await outcomeOf(firstValueFrom(this.radar.find({ id: 'UFO' })));
    return step('error', 'radar.UFO', outcome, '404 UFO is not on the radar');
  }

  /** The sweep has no end and no timer. Only this loop holds it back. */
  private async *backPressure(): AsyncGenerator<string> {
    const before = await repeatUntil(this.radar.station(), ({ sweeps }) => sweeps === 0);
    yield `\nBack-pressure: an endless sweep, read slowly with prefetch ${PREFETCH}`;
    let read = 0;
    for await (const { id } of this.radar.sweep({ below: 60_000 }, { prefetch: PREFETCH })) {
      const made = (await firstValueFrom(this.radar.station())).blips - before.blips;
      // The server may hold one item more than its credit, to learn whether the stream has ended.
      if (made > ++read + PREFETCH + 1) throw new Error(`The server made ${made} blips for ${read} read`);
      yield `  ${id}  client has read ${read}, server has made ${made}`;
      if (read === 6) break;
    }
    await repeatUntil(this.radar.station(), ({ sweeps }) => sweeps === 0);
    yield '  The client left the loop, and the generator on the server stopped.';
  }
}
