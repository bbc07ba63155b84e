import { RSocketClient } from 'nest-rsocket';
import { firstValueFrom, toArray } from 'rxjs';
import { RadarTour } from '../../apps/demo-client/src/radar/radar.tour.js';
import { runTour, startServer } from './apps.js';

let app, server, client;

beforeEach(async () => {
  ({ app, server } = await startServer());
  client = new RSocketClient({ url: server.addresses[0] });
});

afterEach(async () => {
  await client.close();
  await app.close();
});

const tour = (url) => runTour(RadarTour, url);
const all = (items) => firstValueFrom(items.pipe(toArray()));

describe('the tour', () => {
  test('visits every interaction, over TCP and then over WebSocket on the same server', async () => {
    for (const address of server.addresses) {
      const lines = await tour(address);
      expect(lines.slice(0, 7).map((line) => line.split('  ')[0])).toEqual([
        'request-response',
        'fire-and-forget',
        'stream',
        'channel',
        'metadata push',
        'server to client',
        'error',
      ]);
      expect(lines.at(-2)).toMatch(/client has read 6, server has made ([6-9]|1[01])$/);
    }
  });

  test('fails at a step whose answer is wrong', async () => {
    await all(client.channel('radar.track', [{ id: 'KL1001', altitude: 100 }]));
    await expect(tour(server.addresses[0])).rejects.toThrow(/radar.KL1001: expected .*36000.* but got .*100/);
  });
});

describe('the radar', () => {
  test('ends a channel at an invalid position, and keeps the last valid one', async () => {
    const positions = [9_000, -1].map((altitude) => ({ id: 'AF1240', altitude }));
    await expect(all(client.channel('radar.track', positions))).rejects.toMatchObject({
      status: 400,
      details: { issues: [{ path: ['altitude'], message: expect.stringContaining('>=0') }] },
    });
    expect(await all(client.send('radar.AF1240'))).toEqual([{ id: 'AF1240', altitude: 9_000 }]);
  });

  test('tracks no unknown aircraft', async () => {
    const advice = client.channel('radar.track', [{ id: 'UFO', altitude: 1 }]);
    await expect(all(advice)).rejects.toMatchObject({ status: 404 });
  });

  test('ends the sweep of an empty area', async () => {
    expect(await all(client.stream('radar.sweep', { below: 0 }))).toEqual([]);
  });
});
