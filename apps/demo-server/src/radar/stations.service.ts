import { Injectable } from '@nestjs/common';
import type { RSocketConnection } from 'nest-rsocket';
import type { Station } from '../../../demo-contract/src/index.js';

/** What the radar knows of each connected client. An entry goes with its connection. */
@Injectable()
export class StationsService {
  private readonly stations = new WeakMap<RSocketConnection, Station>();

  of(connection: RSocketConnection): Station {
    const station = this.stations.get(connection) ?? { blips: 0, sweeps: 0 };
    this.stations.set(connection, station);
    return station;
  }
}
