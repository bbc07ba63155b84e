import type { INestMicroservice } from '@nestjs/common';
import type { TestingModule } from '@nestjs/testing';
import {
  RSocketClient,
  RSocketServer,
  type RSocketClientOptions,
  type RSocketServerOptions,
} from 'nest-rsocket';
import { mockCredentials, type UserDescription } from 'nest-rsocket/security';

/** What `createTestClient` takes: a client's options, and how to start the application. */
export interface TestClientOptions extends Omit<RSocketClientOptions, 'url'> {
  /** Connects as this made-up user. The name is `user` and the role USER unless given. */
  user?: Partial<UserDescription>;
  /** The server's options. Only a module's first client may give them. */
  server?: Omit<RSocketServerOptions, 'url'>;
  /** Runs before the application starts: the place for `useGlobalPipes` and the like. */
  configure?: (app: INestMicroservice) => unknown;
}

/** Closing the last client of a module closes its application. */
export interface TestClient extends RSocketClient {
  /** The application that all clients of one module share. It closes with the last of them. */
  readonly app: INestMicroservice;
}

interface Running {
  readonly app: INestMicroservice;
  readonly url: string;
  clients: number;
  closed: boolean;
}

/** A test that leaves a call open should not wait for it. */
const GRACE_PERIOD = 100;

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
  if (typeof module?.createNestMicroservice !== 'function') {
    throw new TypeError(
      'createTestClient takes a compiled module: await Test.createTestingModule(…).compile().',
    );
  }
  if (user && clientOptions.auth) throw new TypeError('createTestClient takes a user or auth, not both.');
  if (running.has(module) && (server || configure)) {
    throw new TypeError(
      'This module is running already. Pass server and configure with its first client only.',
    );
  }
  const auth = user ? mockCredentials(module, user) : clientOptions.auth;
  if (!running.has(module)) running.set(module, start(module, options));
  return connectTo(await running.get(module)!, { ...clientOptions, auth });
}

async function connectTo(target: Running, options: Omit<RSocketClientOptions, 'url'>): Promise<TestClient> {
  if (target.closed) {
    throw new Error(
      "This module's application closed with its last client. Compile the module again, or keep one client open.",
    );
  }
  target.clients++;
  let client: TestClient | undefined;
  try {
    client = new InMemoryClient(target, options);
    await client.connect();
    return client;
  } catch (error) {
    await (client?.close() ?? release(target));
    throw error;
  }
}

async function release(target: Running): Promise<void> {
  if (--target.clients > 0) return;
  target.closed = true;
  await target.app.close();
}

async function start(module: TestingModule, { server, configure }: TestClientOptions): Promise<Running> {
  const strategy = new RSocketServer({ gracePeriod: GRACE_PERIOD, ...server, url: 'memory://' });
  const app = module.createNestMicroservice({ strategy });
  try {
    await configure?.(app);
    await app.listen();
  } catch (error) {
    // The providers exist already, and may hold sockets that would keep the test run alive.
    await app.close().catch(() => undefined);
    throw error;
  }
  return { app, url: strategy.addresses[0], clients: 0, closed: false };
}

class InMemoryClient extends RSocketClient implements TestClient {
  readonly app: INestMicroservice;
  private released: Promise<void> | undefined;

  constructor(
    private readonly running: Running,
    options: Omit<RSocketClientOptions, 'url'>,
  ) {
    super({ reconnect: false, gracePeriod: GRACE_PERIOD, ...options, url: running.url });
    this.app = running.app;
  }

  override async close(): Promise<void> {
    await super.close();
    await (this.released ??= release(this.running));
  }
}
