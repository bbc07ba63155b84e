import { Injectable, NotFoundException } from '@nestjs/common';
import type { Area, Position } from '../../../demo-contract/src/index.js';

/** The last known position of each aircraft. */
@Injectable()
export class RadarService {
  private readonly altitudes = new Map([
    ['KL1001', 36_000],
    ['BA2490', 12_000],
    ['AF1240', 8_000],
  ]);

  find(id: string): Position {
    const altitude = this.altitudes.get(id);
    if (altitude === undefined) throw new NotFoundException(`${id} is not on the radar`);
    return { id, altitude };
  }

  within({ below }: Area): Position[] {
    return [...this.altitudes.keys()].map((id) => this.find(id)).filter(({ altitude }) => altitude < below);
  }

  /** Only for a known aircraft, so that no caller can grow the map. */
  move({ id, altitude }: Position): void {
    this.altitudes.set(this.find(id).id, altitude);
  }
}
