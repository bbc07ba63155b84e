import 'reflect-metadata';
import { RpcException } from '@nestjs/microservices';
import type { RSocketContext, RSocketStream } from 'nest-rsocket';
import {
  RSocketRpcModule,
  RpcMetadata,
  RpcService,
  createRpcClient,
  type RpcClientOptions,
} from 'nest-rsocket/rpc';
import { Mailbox, collect, countingSource, deferred } from '../support/events.js';
import { startApp, type AppOptions } from '../support/nest.js';
import { join, sized, uint } from '../support/raw-frames.js';
import { Lab, type Sample } from './gen/lab/lab_pb.js';

export const LAYOUTS = ['rpc', 'composite'] as const;

/** A new class each time, since decorators change the class that they are put on. */
export function labController() {
  @RpcService(Lab)
  class LabController {
    /** `interaction: text`, for the calls that give no answer. */
    readonly heard = new Mailbox<string>();
    /** Lets a stalled `sum` answer. */
    readonly resumed = deferred();
    counted = countingSource(0, (count) => ({ count }));

    echo(sample: Sample) {
      if (sample.text === 'fail') throw new RpcException('Refused');
      return sample;
    }

    notify({ text }: Sample, { interaction }: RSocketContext) {
      this.heard.put(`${interaction}: ${text}`);
      return { items: 1 };
    }

    store({ text }: Sample, { interaction }: RSocketContext) {
      this.heard.put(`${interaction}: ${text}`);
    }

    count({ count: length }: Sample) {
      this.counted = countingSource(length, (count) => ({ count }));
      return this.counted.items;
    }

    async sum(samples: RSocketStream<Sample>, @RpcMetadata() mode?: string) {
      if (mode === 'stall') {
        for await (const { count } of samples) {
          return this.resumed.promise.then(() => ({ items: 1, sum: count }));
        }
      }
      const all = await collect(samples);
      return { items: all.length, sum: all.reduce((sum, { count }) => sum + count, 0) };
    }

    async drain(samples: RSocketStream<Sample>) {
      await collect(samples);
    }

    async *mirror(samples: RSocketStream<Sample>, @RpcMetadata() text?: string) {
      for await (const { count } of samples) yield { text, count };
    }

    ping(_empty: unknown, @RpcMetadata() bytes: Uint8Array | undefined) {
      return { text: bytes ? Buffer.from(bytes).toString('hex') : 'none', count: bytes?.byteLength };
    }
  }
  return LabController;
}

export async function startLab(
  rpc: RpcClientOptions = {},
  { imports = [], ...options }: AppOptions = {},
  type = labController(),
) {
  const started = await startApp({
    ...options,
    imports: [RSocketRpcModule, ...imports],
    controllers: [type],
  });
  return { ...started, controller: started.app.get(type), lab: createRpcClient(Lab, started.client, rpc) };
}

/** The layout, written apart from the product's encoder. */
export function layout(service: string, method: string, user: Uint8Array | string = '', tracing = '') {
  return join(uint(2, 1), sized(2, service), sized(2, method), sized(2, tracing), user);
}

export function counts(samples: Sample[]) {
  return samples.map(({ count }) => count);
}

export function hex(text: string) {
  return Buffer.from(text).toString('hex');
}
