import { Test } from '@nestjs/testing';
import { createTestClient } from 'nest-rsocket/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { AppModule } from './app.module.js';

it('reports a position each second', async () => {
  // Not setImmediate, which Vitest fakes by default: frames move on it.
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'] });
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  const client = await createTestClient(module, { user: { roles: ['TOWER'] } });
  onTestFinished(async () => {
    vi.useRealTimers();
    await client.close();
  });

  const positions = client.stream('radar.KL1001.altitude')[Symbol.asyncIterator]();
  expect((await positions.next()).value).toEqual({ id: 'KL1001', feet: 0 });

  await vi.advanceTimersByTimeAsync(1000);
  expect((await positions.next()).value).toEqual({ id: 'KL1001', feet: 1000 });
  await positions.return?.();
});
