import 'reflect-metadata';
import { Controller, Inject } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import {
  ConnectPattern,
  Inbound,
  RSocketClient,
  type RSocketClientOptions,
  type RSocketServerOptions,
} from 'nest-rsocket';
import { NEVER, startWith, type Observable } from 'rxjs';
import { Mailbox, deferred, range } from '../support/events.js';
import { answer } from '../support/nest-calls.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';
import { RawPeer } from '../support/raw-peer.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const QUICK = { minDelay: 5, maxDelay: 20 };

/** What a test sees and steers of one server. */
class Probe {
  name = '';
  setups = 0;
  onSetup: (context: any) => unknown = () => {};
  onAsk: () => unknown = () => this.name;
  /** The context of each `hold`, `note` and `watch`, as it starts. */
  readonly started = new Mailbox<any>();
  /** Lets `hold` and `note` finish. */
  readonly gate = deferred();
  readonly notes: unknown[] = [];
}

@Controller()
class ProbedController {
  constructor(@Inject(Probe) private readonly probe: Probe) {}

  @ConnectPattern()
  async connect(@Ctx() context: any) {
    this.probe.setups++;
    await this.probe.onSetup(context);
  }

  @MessagePattern('ask')
  ask() {
    return this.probe.onAsk();
  }

  @MessagePattern('hold')
  async hold(@Ctx() context: any) {
    this.probe.started.put(context);
    await this.probe.gate.promise;
    return this.probe.name;
  }

  @EventPattern('note')
  async note(@Payload() note: unknown, @Ctx() context: any) {
    this.probe.started.put(context);
    await this.probe.gate.promise;
    this.probe.notes.push(note);
  }

  @MessagePattern('watch')
  watch(@Ctx() context: any) {
    this.probe.started.put(context);
    return NEVER.pipe(startWith(this.probe.name));
  }

  @MessagePattern('echo')
  echo(@Inbound() items: any) {
    return items;
  }

  @MessagePattern('size')
  size(@Payload() data: any) {
    return data.length;
  }
}

export async function serve(options: RSocketServerOptions = {}, name = 'a') {
  const probe = Object.assign(new Probe(), { name });
  const started = await startApp({
    server: options,
    controllers: [ProbedController],
    providers: [{ provide: Probe, useValue: probe }],
  });
  const [url] = started.server.addresses;
  const { connections } = started.server.unwrap();
  const bare = async () => {
    const peer = await RawPeer.connect(url);
    closeAfterTest({ close: () => peer.destroy() });
    return peer;
  };
  return { ...started, probe, url, connections, bare };
}

export async function proxyTo(url: string) {
  return closeAfterTest(await TcpProxy.start(url));
}

export async function serveBehindProxy(options?: RSocketServerOptions, name?: string) {
  const served = await serve(options, name);
  const proxy = await proxyTo(served.url);
  return { ...served, proxy, url: proxy.url };
}

/** A client that retries quickly, with what it reports. */
export function clientOf(url: string | string[], options: Partial<RSocketClientOptions> = {}) {
  const client = closeAfterTest(new RSocketClient({ url, gracePeriod: 0, reconnect: QUICK, ...options }));
  const statuses = new Mailbox<string>();
  const errors = new Mailbox<any>();
  client.status.subscribe(statuses.put);
  client.on('error', errors.put);
  return Object.assign(client, { statuses, errors, ask: () => answer(client.send('ask')) });
}

/** Subscribes, and waits for the first item. `ended` gives the error, or 'completed'. */
export async function open(call: Observable<unknown>) {
  const first = deferred<unknown>();
  const ended = deferred<any>();
  const subscription = call.subscribe({
    next: first.resolve,
    error: (error) => (first.reject(error), ended.resolve(error)),
    complete: () => ended.resolve('completed'),
  });
  return { first: await first.promise, ended: ended.promise, subscription };
}

export function times<T>(count: number, task: (index: number) => Promise<T>): Promise<T[]> {
  return Promise.all(range(count).map(task));
}

export function mentioning(text: string) {
  return expect.stringContaining(text);
}
