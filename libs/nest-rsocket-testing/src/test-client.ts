import type { INestMicroservice } from '@nestjs/common';
import type { TestingModule } from '@nestjs/testing';
import {
  RSocketClient,
  RSocketServer,
  type RSocketClientOptions,
  type RSocketServerOptions,
} from 'nest-rsocket';
import { mockCredentials, type UserDescription } from 'nest-rsocket/security';

export interface TestClientOptions extends Omit<RSocketClientOptions, 'url'> {
  /** Connects as this made-up user. The name is `user` and the role USER unless given. */
  user?: Partial<UserDescription>;
  server?: Omit<RSocketServerOptions, 'url'>;
  /** Runs before the application starts: the place for `useGlobalPipes` and the like. */
  configure?: (app: INestMicroservice) => unknown;
}

/** Closing the last client of a module closes its application. */
export interface TestClient extends RSocketClient {
  readonly app: INestMicroservice;
}

interface Running {
  readonly app: INestMicroservice;
  readonly url: string;
  clients: number;
}

const running = new WeakMap<TestingModule, Promise<Running>>();

/**
 * Starts the module as a microservice and connects to it, in memory and with real frames. Further
 * clients of the same module, as other users say, share that application.
 */
export async function createTestClient(
  module: TestingModule,
  options: TestClientOptions = {},
): Promise<TestClient> {
  const { user, server, configure, ...clientOptions } = options;
  if (user && clientOptions.auth) throw new TypeError('createTestClient takes a user or auth, not both.');
  if (running.has(module) && (server || configure)) {
    throw new TypeError(
      'This module is running already. Pass server and configure with its first client only.',
    );
  }
  const auth = user ? mockCredentials(module, user) : clientOptions.auth;
  if (!running.has(module)) running.set(module, start(module, options));
  const client = new InMemoryClient(await running.get(module)!, { ...clientOptions, auth });
  try {
    await client.connect();
  } catch (error) {
    await client.close();
    throw error;
  }
  return client;
}

async function start(module: TestingModule, { server, configure }: TestClientOptions): Promise<Running> {
  // A test that leaves a stream open should not wait for it.
  const strategy = new RSocketServer({ gracePeriod: 100, ...server, url: 'memory://' });
  const app = module.createNestMicroservice({ strategy });
  await configure?.(app);
  await app.listen();
  return { app, url: strategy.addresses[0], clients: 0 };
}

class InMemoryClient extends RSocketClient implements TestClient {
  readonly app: INestMicroservice;
  private released = false;

  constructor(
    private readonly running: Running,
    options: Omit<RSocketClientOptions, 'url'>,
  ) {
    super({ reconnect: false, ...options, url: running.url });
    this.app = running.app;
    running.clients++;
  }

  override async close(): Promise<void> {
    await super.close();
    if (this.released) return;
    this.released = true;
    if (--this.running.clients === 0) await this.app.close();
  }
}
