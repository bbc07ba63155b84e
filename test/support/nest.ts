import 'reflect-metadata';
import { jest } from '@jest/globals';
import type { INestApplication, INestMicroservice, LoggerService, ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  RSocketClient,
  RSocketModule,
  RSocketServer,
  type RSocketClientOptions,
  type RSocketServerOptions,
} from 'nest-rsocket';
import { ReplaySubject, filter, firstValueFrom } from 'rxjs';

export interface AppOptions extends ModuleMetadata {
  /** Default: TCP on a free loopback port. */
  server?: RSocketServerOptions;
  /** Whether to import `RSocketModule`. Default: true. */
  withModule?: boolean;
  /** Makes it an HTTP application with the server connected to it. */
  hybrid?: { platform?: 'express' | 'fastify'; inheritAppConfig?: boolean };
  /** Runs before the handlers are bound, which is the time for global enhancers. */
  configure?: (app: any, server: RSocketServer) => unknown;
}

/** Keeps what an application logs, as `level: message`. */
export class TestLog implements LoggerService {
  readonly lines: string[] = [];
  private readonly written = new ReplaySubject<string>();
  readonly log = () => {};
  readonly warn = (message: unknown) => this.write(`warn: ${message}`);
  readonly error = (message: unknown) => this.write(`error: ${message}`);

  /** The first line that holds `text`, whenever it is written. */
  line(text: string): Promise<string> {
    return firstValueFrom(this.written.pipe(filter((line) => line.includes(text))));
  }

  private write(line: string) {
    this.lines.push(line);
    this.written.next(line);
  }
}

const cleanups: (() => unknown)[] = [];

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

export function closeAfterTest<T extends { close(): unknown }>(resource: T): T {
  cleanups.push(() => resource.close());
  return resource;
}

/** An application that does not listen yet. It and its clients are closed after the test. */
export async function createApp(options: AppOptions = {}) {
  const { server: serverOptions, withModule = true, hybrid, configure, imports = [], ...metadata } = options;
  const log = new TestLog();
  const server = new RSocketServer({ url: 'tcp://127.0.0.1:0', gracePeriod: 0, ...serverOptions });
  const module = await Test.createTestingModule({
    ...metadata,
    imports: withModule ? [RSocketModule, ...imports] : imports,
  })
    .setLogger(log)
    .compile();
  const app = closeAfterTest(
    hybrid
      ? module.createNestApplication(await httpAdapter(hybrid.platform))
      : module.createNestMicroservice({ strategy: server }),
  ) as INestApplication & INestMicroservice;
  await configure?.(app, server);
  if (hybrid) app.connectMicroservice({ strategy: server }, { inheritAppConfig: hybrid.inheritAppConfig });

  /** A client of the first address, which connects on its first call. */
  const newClient = (clientOptions: Partial<RSocketClientOptions> = {}) =>
    closeAfterTest(new RSocketClient({ url: server.addresses[0], gracePeriod: 0, ...clientOptions }));
  const connect = async (clientOptions?: Partial<RSocketClientOptions>) => {
    const client = newClient(clientOptions);
    await client.connect();
    return client;
  };
  return { app, server, log, newClient, connect };
}

/** A listening application, and a `client` that connects on its first call. */
export async function startApp(options: AppOptions = {}) {
  const created = await createApp(options);
  const { app } = created;
  if (options.hybrid) {
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
  } else {
    await (app as INestMicroservice).listen();
  }
  return { ...created, client: created.newClient() };
}

/** An application with no server, as a client's is. */
export async function startContext(metadata: ModuleMetadata) {
  const module = await Test.createTestingModule(metadata).setLogger(new TestLog()).compile();
  return closeAfterTest(await module.init());
}

async function httpAdapter(platform = 'express') {
  if (platform === 'express') return new (await import('@nestjs/platform-express')).ExpressAdapter();
  // Fastify's middleware plug-in requires an ES module, which jest cannot do before Node 24.
  jest.unstable_mockModule('@fastify/middie', () => ({ default: undefined }), { virtual: true });
  return new (await import('@nestjs/platform-fastify')).FastifyAdapter({ skipMiddie: true });
}
