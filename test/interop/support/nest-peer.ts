import { Test } from '@nestjs/testing';
import {
  RSocketClient,
  RSocketClientModule,
  type RSocketClientOptions,
  RSocketModule,
  RSocketServer,
} from 'nest-rsocket';
import { SetupRoutes, SharedRoutes } from './nest-routes.js';
import { type Mailbox, Observations } from './observations.js';

/** A Nest application with the routes of `nest-routes.ts`. */
export interface NestPeer {
  url: string;
  /** What its handlers reported under a key. */
  observed(key: string): Mailbox;
  close(): Promise<void>;
}

export interface NestOptions extends Pick<RSocketClientOptions, 'resume' | 'lease' | 'gracePeriod'> {
  transport: 'tcp' | 'ws';
  dataMimeType?: string;
  fragmentSize?: number;
  maxPayloadBytes?: number;
  maxConnectionAge?: number;
}

export async function startNestServer({
  transport,
  fragmentSize,
  maxPayloadBytes,
  maxConnectionAge,
  resume,
  lease,
  gracePeriod,
}: NestOptions): Promise<NestPeer> {
  const module = await Test.createTestingModule({
    imports: [RSocketModule],
    controllers: [SharedRoutes, SetupRoutes],
    providers: [Observations],
  }).compile();
  const strategy = new RSocketServer({
    url: `${transport}://127.0.0.1:0`,
    fragmentSize,
    limits: { maxPayloadBytes },
    maxConnectionAge,
    resume,
    lease,
    gracePeriod,
  });
  const app = module.createNestMicroservice({ strategy, logger: false });
  await app.listen();
  return {
    url: strategy.addresses[0],
    observed: (key) => app.get(Observations).of(key),
    close: () => app.close(),
  };
}

/** The client is connected, and its controller answers the server's requests. */
export async function startNestClient(
  url: string,
  setup: RSocketClientOptions['setup'],
  { dataMimeType, fragmentSize, maxPayloadBytes, resume, lease, gracePeriod }: NestOptions,
): Promise<NestPeer & { client: RSocketClient }> {
  const options = {
    url,
    setup,
    dataMimeType,
    fragmentSize,
    limits: { maxPayloadBytes },
    resume,
    lease,
    gracePeriod,
  };
  const app = await Test.createTestingModule({
    imports: [RSocketClientModule.register({ ...options, controllers: [SharedRoutes] })],
    controllers: [SharedRoutes],
    providers: [Observations],
  }).compile();
  app.useLogger(false);
  await app.init();
  const client = app.get(RSocketClient);
  await client.connect();
  return { url, client, observed: (key) => app.get(Observations).of(key), close: () => app.close() };
}
