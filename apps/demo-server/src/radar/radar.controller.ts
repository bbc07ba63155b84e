import { Controller } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import {
  ConnectPattern,
  Inbound,
  MetadataParam,
  RouteParam,
  RSocketContext,
  RSocketStream,
} from 'nest-rsocket';
import { firstValueFrom } from 'rxjs';
import { AreaDto, PositionDto } from './radar.dto.js';
import { RadarService } from './radar.service.js';
import { StationsService, type Station } from './stations.service.js';

const SAFE_ALTITUDE = 3_000;
const MIN_FUEL_MINUTES = 30;

@Controller()
export class RadarController {
  constructor(
    private readonly radar: RadarService,
    private readonly stations: StationsService,
  ) {}

  /** Request-response. The exact routes below are more specific, so they win over this pattern. */
  @MessagePattern('radar.{id}')
  find(@RouteParam('id') id: string): PositionDto {
    return this.radar.find(id);
  }

  /** Fire-and-forget. */
  @EventPattern('radar.ping')
  ping(@Payload() position: PositionDto): void {
    this.radar.move(position);
  }

  /** A stream that turns for as long as the area holds aircraft, and only as fast as the client reads. */
  @MessagePattern('radar.sweep')
  async *sweep(@Payload() area: AreaDto, @Ctx() context: RSocketContext): AsyncGenerator<PositionDto> {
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
  @MessagePattern('radar.track')
  async *track(@Inbound(PositionDto) positions: RSocketStream<PositionDto>): AsyncGenerator<string> {
    for await (const position of positions) {
      this.radar.move(position);
      yield position.altitude < SAFE_ALTITUDE ? 'climb' : 'maintain';
    }
  }

  /** Calls the client back, over the connection that the client opened. */
  @MessagePattern('radar.land')
  async land(@Ctx() context: RSocketContext): Promise<string> {
    const { client } = context.connection;
    const minutes = await firstValueFrom(client.send<number>('cockpit.fuel', undefined, { timeout: 5_000 }));
    return `${minutes} minutes of fuel: ${minutes < MIN_FUEL_MINUTES ? 'cleared to land' : 'hold'}`;
  }

  /** Metadata push. */
  @ConnectPattern('radar.tune')
  tune(@MetadataParam('text/x.frequency') frequency: string, @Ctx() context: RSocketContext): void {
    this.stations.of(context.connection).frequency = frequency;
  }

  @MessagePattern('radar.station')
  station(@Ctx() context: RSocketContext): Station {
    return this.stations.of(context.connection);
  }
}
