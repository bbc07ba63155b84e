import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { RSocketServer } from 'nest-rsocket';
import assert from 'node:assert/strict';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, serve } from './support.js';

@Controller()
class UploadController {
  @MessagePattern('upload')
  upload(@Payload() bytes: Uint8Array): number {
    return bytes.length;
  }
}

async function payloadLimit(): Promise<void> {
  const url = 'tcp://127.0.0.1:0';
  // #region limits
  const server = new RSocketServer({ url, limits: { maxPayloadBytes: 1024 * 1024, maxStreams: 500 } });
  // #endregion limits
  const { client } = await serve({ controllers: [UploadController] }, server);
  const upload = (size: number): Promise<unknown> =>
    firstValueFrom(client.send('upload', new Uint8Array(size)));

  assert.equal(await upload(1_000_000), 1_000_000);
  await assert.rejects(upload(1_100_000), { status: 413, message: /limits\.maxPayloadBytes \(1048576\)/ });
}

export async function run(): Promise<void> {
  await cleanUpAfter(payloadLimit);
}
