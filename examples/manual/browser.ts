// The same lines run in Node and in a page. test/interop/browser runs the client in Chromium.
import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { RSocketServer } from 'nest-rsocket';
// #region connect
import { connect } from 'nest-rsocket/core';
// #endregion connect
import assert from 'node:assert/strict';
import { cleanUpAfter, closeLater, serve } from './support.js';

@Controller()
class RadarController {
  @MessagePattern('radar.{id}')
  find() {
    return { feet: 36_000 };
  }

  @MessagePattern('radar.sweep')
  async *sweep() {
    yield* ['KL1001', 'BA2490'];
  }
}

async function page(url: string, token: string, show: (value: unknown) => Promise<void>): Promise<void> {
  // #region connect
  const client = await connect(url, { auth: { token } });
  client.onStatus((status) => void show(status));

  await show(await client.send('radar.KL1001'));
  for await (const blip of client.stream('radar.sweep', { below: 40_000 }, { prefetch: 8 })) {
    await show(blip); // the server stays at most 8 items ahead
  }
  // #endregion connect
  await client.close();
}

export function run(): Promise<void> {
  return cleanUpAfter(async () => {
    // #region origins
    const server = new RSocketServer({ url: 'ws://127.0.0.1:0', allowedOrigins: ['http://localhost:5173'] });
    // #endregion origins
    const { url } = await serve({ controllers: [RadarController] }, server);
    const shown: unknown[] = [];
    await page(url, 'a token', async (value) => void shown.push(value));
    assert.equal(JSON.stringify(shown), '[{"feet":36000},"KL1001","BA2490","disconnected"]');
    closeLater(await connect(url, { headers: { origin: 'http://localhost:5173' } }));
    await assert.rejects(connect(url, { headers: { origin: 'http://localhost:5174' } }), /403/);
  });
}
