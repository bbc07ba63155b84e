import { Controller, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, MessagePattern } from '@nestjs/microservices';
// #region health
import { HealthCheckService, HealthIndicatorService, TerminusModule } from '@nestjs/terminus';
// #endregion health
import {
  RSocketClient,
  RSocketClientModule,
  RSocketContext,
  RSocketError,
  RSocketServer,
} from 'nest-rsocket';
import assert from 'node:assert/strict';
import { firstValueFrom } from 'rxjs';
import { QUIET, cleanUpAfter, closeLater, moduleOf, serve } from './support.js';

@Controller()
class RadarController {
  private attempts = 0;

  @MessagePattern('radar.sweep')
  timeLeft(@Ctx() { deadline }: RSocketContext): number | undefined {
    return deadline && deadline - Date.now();
  }

  @MessagePattern('radar.locate')
  locate(id: string): string {
    if (this.attempts++ === 0) throw new RSocketError('Warming up', { status: 503 });
    return id;
  }
}

@Controller()
class TowerController {
  constructor(private readonly radar: RSocketClient) {}

  // #region deadline
  @MessagePattern('tower.sweep')
  sweep(@Ctx() { deadline, signal }: RSocketContext) {
    const timeout = deadline && Math.max(1, deadline - Date.now());
    return this.radar.send('radar.sweep', undefined, { timeout, signal });
  }
  // #endregion deadline
}

// #region health
@Controller('health')
class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
    private readonly radar: RSocketClient,
  ) {}

  @Get('live')
  live() {
    return this.health.check([]);
  }

  @Get('ready')
  ready() {
    const radar = this.indicators.check('radar');
    return this.health.check([
      () =>
        this.radar.ping({ timeout: 500 }).then(
          (roundTrip) => radar.up({ roundTrip }),
          () => radar.down(),
        ),
    ]);
  }
}
// #endregion health

const controllers = [RadarController];

async function discovery(): Promise<void> {
  const served = await serve({ controllers });
  const registry = { urlsOf: (_name: string) => Promise.resolve([served.url]) };
  // #region discovery
  const byDns = new RSocketClient({ url: 'tcp://radar.internal:7878', discovery: true });

  const byRegistry = new RSocketClient({
    url: 'tcp://radar:7878',
    discovery: { resolve: (url) => registry.urlsOf(new URL(url).hostname), interval: 10_000 },
  });
  // #endregion discovery
  // It is never used, so it asks no DNS server.
  closeLater(byDns);
  assert.ok((await closeLater(byRegistry).ping()) >= 0);
}

async function ageAndRetries(url = 'tcp://127.0.0.1:0'): Promise<void> {
  // #region age
  const server = new RSocketServer({ url, maxConnectionAge: 5 * 60_000 });
  // #endregion age
  const { client } = await serve({ controllers }, server);
  // #region retry
  const aircraft$ = client.send('radar.locate', 'KL1001', { idempotent: true, timeout: 2000 });
  // #endregion retry
  assert.equal(await firstValueFrom(aircraft$), 'KL1001');
}

async function deadline(): Promise<void> {
  const imports = [RSocketClientModule.register({ url: (await serve({ controllers })).url })];
  const { url } = await serve({ imports, controllers: [TowerController] });
  // #region timeout
  const client = new RSocketClient({ url, timeout: 5000 });
  // #endregion timeout
  const left = await firstValueFrom(closeLater(client).send<number>('tower.sweep'));
  assert.ok(left > 0 && left <= 5000);
}

async function probes(): Promise<void> {
  const radar = await serve({ controllers });
  const root = moduleOf({
    imports: [TerminusModule.forRoot({ logger: false }), RSocketClientModule.register({ url: radar.url })],
    controllers: [HealthController],
  });
  const app = closeLater(await NestFactory.create(root, QUIET));
  await app.listen(0, '127.0.0.1');
  const statusOf = async (probe: string): Promise<number> =>
    (await fetch(`${await app.getUrl()}/health/${probe}`)).status;
  assert.deepEqual([await statusOf('live'), await statusOf('ready')], [200, 200]);
  await radar.app.close();
  assert.deepEqual([await statusOf('live'), await statusOf('ready')], [200, 503]);
}

export async function run(): Promise<void> {
  await cleanUpAfter(discovery, ageAndRetries, deadline, probes);
}
