import 'reflect-metadata';
import { createReadStream } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { runInThisContext } from 'node:vm';
import { Controller } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern } from '@nestjs/microservices';
import { Inbound, type RSocketContext } from 'nest-rsocket';
import type { ClientOptions, IncomingRequest, Server, ServerOptions } from 'nest-rsocket/core';
import { checkForLeaks, clientOf, serve, urlFor } from '../core/harness.js';
import { RecordingLogger, collect, nextTurn, patience, until } from '../support/events.js';
import { startApp } from '../support/nest.js';

export { sleep };

/** How long something that takes a few turns may take before it counts as a hang. */
const PATIENCE = 5000;

export const SCHEMES = ['tcp', 'ws'] as const;
export const INTERACTIONS = ['send', 'emit', 'stream', 'channel'] as const;
export const TWO_WAY = ['send', 'stream', 'channel'] as const;

const LAYERS = ['the core', 'Nest', 'Nest with an interceptor'] as const;
/** For `describe.each`. */
export const EVERYWHERE = LAYERS.flatMap((layer) => SCHEMES.map((scheme) => [layer, scheme] as const));

export const passThrough = { intercept: (_context, next) => next.handle() };

/** Jest gives a test a copy of `process`, which gets no events. */
const realProcess: NodeJS.Process = runInThisContext('process');

/** Fails a test that leaves a socket, a timer, an uncaught error or a warning about listeners. */
export function checkForTraces(): void {
  const traces: string[] = [];
  const listeners = Object.entries({
    uncaughtException: (error) => traces.push(`Uncaught: ${error}`),
    unhandledRejection: (error) => traces.push(`Unhandled: ${error}`),
    warning: (warning) => warning.name === 'MaxListenersExceededWarning' && traces.push(String(warning)),
  });
  beforeAll(() => listeners.forEach(([event, listener]) => realProcess.on(event, listener)));
  afterAll(() => listeners.forEach(([event, listener]) => realProcess.off(event, listener)));
  checkForLeaks();
  afterEach(async () => {
    await nextTurn();
    expect(traces.splice(0)).toEqual([]);
  });
}

export function soon(condition: () => unknown): Promise<void> {
  return until(condition, PATIENCE);
}

/** The promise's outcome, or an error if it hangs. */
export function unlessHung<T>(promise: PromiseLike<T>, what = 'The promise'): Promise<T> {
  const isOver = patience(PATIENCE);
  let timer;
  const hung = new Promise<never>((_, reject) => {
    timer = setInterval(() => isOver() && reject(new Error(`${what} never settled`)), 50);
  });
  return Promise.race([promise, hung]).finally(() => clearInterval(timer));
}

/** Waits until a count has stopped growing, which no event tells. */
export async function standstill(count: () => number): Promise<void> {
  await soon(() => count() > 0);
  // In turns and not in time, so that a busy machine does not cut it short.
  for (let quiet = 0, last = 0; quiet < 100; await nextTurn()) {
    quiet = count() === last ? quiet + 1 : 0;
    last = count();
  }
}

export function missingFile() {
  return createReadStream(new URL('no-such-file', import.meta.url));
}

export function raise(message: string): never {
  throw new Error(message);
}

/** `input` gives a channel's items. */
export type Handle = (request: IncomingRequest, input: () => any) => unknown;

/** Serves each interaction on the route of its name. */
export function controllerOf(handle: Handle) {
  const noInput = () => raise('Only a channel has input');

  @Controller()
  class Everything {
    @MessagePattern('send')
    send(@Ctx() context: RSocketContext) {
      return handle(context.request!, noInput);
    }

    @EventPattern('emit')
    emit(@Ctx() context: RSocketContext) {
      return handle(context.request!, noInput);
    }

    @MessagePattern('stream')
    stream(@Ctx() context: RSocketContext) {
      return handle(context.request!, noInput);
    }

    @MessagePattern('channel')
    channel(@Ctx() context: RSocketContext, @Inbound() inbound) {
      return handle(context.request!, () => inbound);
    }
  }
  return Everything;
}

export function responderOf(handle: Handle) {
  const handler = (request: IncomingRequest) => handle(request, () => request.items());
  return {
    requestResponse: handler,
    fireAndForget: handler,
    requestStream: handler,
    requestChannel: handler,
    metadataPush: handler,
  };
}

function served(server: Server, close: () => Promise<unknown>, logged: () => string) {
  const [url] = server.addresses;
  const newClient = (options?: ClientOptions) =>
    clientOf(url, { logger: new RecordingLogger(), reconnect: false, ...options });
  return {
    url,
    close,
    logged,
    newClient,
    async connect(options?: ClientOptions) {
      const client = newClient(options);
      await client.connect();
      return client;
    },
    /** The oldest open connection. */
    connection: () => [...server.connections][0],
  };
}

/** A Nest application with these global enhancers, and core clients for it. */
export async function startNest(
  scheme: string,
  handle: Handle,
  options: ServerOptions = {},
  { interceptors = [] as any[], guards = [] as any[], controllers = [] as any[] } = {},
) {
  const { app, server, log } = await startApp({
    controllers: [controllerOf(handle), ...controllers],
    server: { url: urlFor(scheme), ...options },
    configure: (app) => app.useGlobalInterceptors(...interceptors).useGlobalGuards(...guards),
  });
  return served(
    server.unwrap(),
    () => app.close(),
    () => log.lines.join('\n'),
  );
}

/** The same handler on a server of either layer. */
export async function start(layer: string, scheme: string, handle: Handle, options: ServerOptions = {}) {
  if (layer !== 'the core') {
    return startNest(scheme, handle, options, { interceptors: layer === 'Nest' ? [] : [passThrough] });
  }
  const { server, logger } = await serve(scheme, responderOf(handle), options);
  return served(
    server,
    () => server.close(),
    () => logger.text,
  );
}

/** Makes a call of any interaction with a core client, and gives all its values. */
export async function call(client, interaction: string, data: unknown = 'data', options?): Promise<any[]> {
  if (interaction === 'emit') return client.emit('emit', data, options).then(() => []);
  if (interaction === 'send') return [await client.send('send', data, options)];
  return collect(client[interaction](interaction, interaction === 'channel' ? [data] : data, options));
}

/** Counts the work that runs at once. */
export class Gauge {
  started = 0;
  running = 0;
  peak = 0;

  async during(work: PromiseLike<unknown>): Promise<void> {
    this.started++;
    this.peak = Math.max(this.peak, ++this.running);
    await work;
    this.running--;
  }
}
