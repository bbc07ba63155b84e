// Each other file here is the program behind one page of the manual. Its `run()` starts what the page
// shows, on a free loopback port or in memory, and checks it with node:assert.
import 'reflect-metadata';
import { Module, type INestMicroservice, type ModuleMetadata, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  RSocketClient,
  RSocketModule,
  RSocketServer,
  type RSocketClientOptions,
  type RSocketServerOptions,
} from 'nest-rsocket';

export interface Served {
  app: INestMicroservice;
  server: RSocketServer;
  url: string;
  /** Connects on its first call. */
  client: RSocketClient;
}

/** Without `abortOnError: false`, Nest ends the process when an application fails to start. */
export const QUIET = { logger: false, abortOnError: false } as const;

const open: { close(): unknown }[] = [];

/** Has `cleanUpAfter` close the resource. */
export function closeLater<T extends { close(): unknown }>(resource: T): T {
  open.push(resource);
  return resource;
}

/** Runs the checks in turn. After each, even a failed one, it closes what that one opened, newest first. */
export async function cleanUpAfter(...checks: (() => Promise<void>)[]): Promise<void> {
  for (const check of checks) {
    try {
      await check();
    } finally {
      for (const resource of open.splice(0).reverse()) await resource.close();
    }
  }
}

/** A root module of these parts and `RSocketModule`. */
export function moduleOf({ imports = [], ...parts }: ModuleMetadata): Type {
  @Module({ imports: [RSocketModule, ...imports], ...parts })
  class AppModule {}
  return AppModule;
}

export function clientOf(url: string, options: Partial<RSocketClientOptions> = {}): RSocketClient {
  return closeLater(new RSocketClient({ url, gracePeriod: 0, ...options }));
}

/** Starts a microservice, by default on a free loopback port. */
export async function serve(
  root: Type | ModuleMetadata,
  options: RSocketServerOptions | RSocketServer = {},
): Promise<Served> {
  const server =
    options instanceof RSocketServer
      ? options
      : new RSocketServer({ url: 'tcp://127.0.0.1:0', gracePeriod: 0, ...options });
  const module = typeof root === 'function' ? root : moduleOf(root);
  const app = closeLater(await NestFactory.createMicroservice(module, { ...QUIET, strategy: server }));
  await app.listen();
  const [url] = server.addresses;
  return { app, server, url, client: clientOf(url) };
}

/** Every item of a stream or a channel. */
export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}
