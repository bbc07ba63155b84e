import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { RSocketClient, RSocketServer, concurrencyLease } from 'nest-rsocket';
// #region policy
import type { LeasePolicy } from 'nest-rsocket/core';
// #endregion policy
import assert from 'node:assert/strict';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, clientOf, closeLater, serve, type Served } from './support.js';

@Controller()
class RadarController {
  @MessagePattern('radar.ping')
  ping(): string {
    return 'pong';
  }
}

const controllers = [RadarController];
const ping = (client: RSocketClient): Promise<unknown> => firstValueFrom(client.send('radar.ping'));

function start(url: string): Promise<Served> {
  // #region server
  const server = new RSocketServer({ url, resume: true, lease: concurrencyLease({ maxConcurrent: 200 }) });
  // #endregion server
  return serve({ controllers }, server);
}

async function twoServers(): Promise<void> {
  const servers = [await start('tcp://127.0.0.1:0'), await start('tcp://127.0.0.1:0')];
  const urls = servers.map(({ url }) => url);
  // #region server
  const client = new RSocketClient({ url: urls, balance: 'least-in-flight', resume: true, lease: true });
  // #endregion server
  assert.equal(await ping(closeLater(client)), 'pong');
  await servers[0].app.close();
  assert.equal(await ping(client), 'pong');
}

// #region policy
const hundredASecond: LeasePolicy = {
  onOpen: function renew(lessee) {
    lessee.grant(100, 2000); // requests, time to live
    lessee.after(1000, () => renew(lessee));
  },
};
// #endregion policy

async function ownPolicy(): Promise<void> {
  let leases = 0;
  const lease: LeasePolicy = {
    onOpen: (lessee) =>
      hundredASecond.onOpen(
        Object.assign(Object.create(lessee) as typeof lessee, {
          grant: (requests: number, timeToLive: number) => (leases++, lessee.grant(requests, timeToLive)),
          after: lessee.after.bind(lessee),
        }),
      ),
  };
  const client = clientOf((await serve({ controllers }, { lease })).url, { lease: true });
  await Promise.all(Array.from({ length: 101 }, () => ping(client)));
  assert.ok(leases >= 2, 'The last call waits for a second lease');
}

export async function run(): Promise<void> {
  await cleanUpAfter(twoServers, ownPolicy);
}
