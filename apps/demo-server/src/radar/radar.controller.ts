import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import {
  ConnectPattern,
  Handle,
  Inbound,
  MetadataParam,
  RouteParam,
  RSocketContext,
  RSocketStream,
} from 'nest-rsocket';
import { typed, type Output } from 'nest-rsocket/contract';
import { firstValueFrom } from 'rxjs';
import { cockpit, radar, type Area, type Position, type Station } from '../../../demo-contract/src/index.js';
import { RadarService } from './radar.service.js';
import { StationsService } from './stations.service.js';

const SAFE_ALTITUDE = 3_000;
const MIN_FUEL_MINUTES = 30;

@Controller()
export class RadarController {
  constructor(
    private readonly radar: RadarService,
    private readonly stations: StationsService,
  ) {}

  /** Request-response. */
  @Handle(radar.find)
  find(@RouteParam('id') id: string): Position {
    return this.radar.find(id);
  }

  /** Fire-and-forget. */
  @Handle(radar.ping)
  ping(@Payload() position: Position): void {
    this.radar.move(position);
  }

  /** A stream that turns for as long as the area holds aircraft, and only as fast as the client reads. */
  @Handle(radar.sweep)
  async *sweep(@Payload() area: Area, @Ctx() context: RSocketContext): AsyncGenerator<Position> {
    const station = this.stations.of(context.connection);
    station.sweeps++;
    try {
      for (let turn = this.radar.within(area); turn.length > 0; turn = this.radar.within(area)) {
        for (const position of turn) {
          station.blips++;
          yield position;
        }
      }
    } finally {
      station.sweeps--;
    }
  }

  /** A channel. Each position is validated as it is read. */
  @Handle(radar.track)
  async *track(@Inbound() positions: RSocketStream<Position>): AsyncGenerator<Output<typeof radar.track>> {
    for await (const position of positions) {
      this.radar.move(position);
      yield position.altitude < SAFE_ALTITUDE ? 'climb' : 'maintain';
    }
  }

  /** Calls the client back, over the connection that the client opened. */
  @Handle(radar.land)
  async land(@Ctx() context: RSocketContext): Promise<string> {
    const caller = typed(context.connection.client, cockpit);
    const minutes = await firstValueFrom(caller.fuel({ timeout: 5_000 }));
    return `${minutes} minutes of fuel: ${minutes < MIN_FUEL_MINUTES ? 'cleared to land' : 'hold'}`;
  }

  /** Metadata push, which a contract does not describe. */
  @ConnectPattern('radar.tune')
  tune(@MetadataParam('text/x.frequency') frequency: string, @Ctx() context: RSocketContext): void {
    this.stations.of(context.connection).frequency = frequency;
  }

  @Handle(radar.station)
  station(@Ctx() context: RSocketContext): Station {
    return this.stations.of(context.connection);
  }
}
