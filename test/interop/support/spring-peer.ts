import { type Mailbox, uniqueKey } from './observations.js';
import { buildSpringPeer } from './spring-build.js';
import { SpringProcess } from './spring-process.js';
import { SpringRequester, toData, toEntries } from './spring-requester.js';

/** The first build downloads Spring. */
export const START_TIMEOUT_MS = 10 * 60 * 1000;

interface SpringEndpointOptions {
  fragmentSize?: number;
  /** Turns resume on. The token of each new session is reported under this key. */
  resume?: string;
  /** Turns leases on. `grant` takes this name. */
  lease?: string;
}

export interface SpringListenOptions extends SpringEndpointOptions {
  transport: 'tcp' | 'ws';
}

export interface SpringConnectOptions extends SpringEndpointOptions {
  dataMimeType?: string;
  metadataMimeType?: string;
  setup?: { route?: string; data?: unknown; metadata?: Record<string, unknown> };
}

/** The application in `test/interop/spring`, as a server and as a client. */
export class SpringPeer {
  /** The TCP server that Boot configured by itself. */
  url = '';
  /** That server's port, or under the profile `webflux` the HTTP server's. */
  port = 0;
  private jvm!: SpringProcess;

  /** `args` are Boot's command-line arguments, such as `--spring.profiles.active=name`. */
  async start(bootVersion: string, args: string[] = []): Promise<void> {
    this.jvm = new SpringProcess(await buildSpringPeer(bootVersion), args);
    const ready = await this.observed('ready').take();
    if (ready.bootVersion !== bootVersion) {
      throw new Error(`Asked for Spring Boot ${bootVersion}, but the peer runs ${ready.bootVersion}.`);
    }
    this.port = Number(ready.port);
    this.url = `tcp://127.0.0.1:${this.port}`;
  }

  async stop(): Promise<void> {
    await this.jvm?.stop();
  }

  get log(): string {
    return this.jvm.log;
  }

  /** What Spring's handlers reported under a key. */
  observed(key: string): Mailbox {
    return this.jvm.observations.of(key);
  }

  /** Gives the URL of a server with these options: Boot's own if it fits, or else a new one. */
  async listen(options: SpringListenOptions): Promise<string> {
    const { transport, fragmentSize, resume, lease } = options;
    if (transport === 'tcp' && !fragmentSize && !resume && !lease) return this.url;
    const [url] = await this.jvm.run('listen', options).all();
    return url;
  }

  /** Resolves once SETUP is sent: Spring learns of a refusal only from its first request. */
  async connect(
    url: string,
    { setup = {}, ...options }: SpringConnectOptions = {},
  ): Promise<SpringRequester> {
    const name = uniqueKey();
    const payload = { route: setup.route, data: toData(setup.data), metadata: toEntries(setup.metadata) };
    await this.jvm.run('connect', { name, url, ...options, ...payload }).all();
    return new SpringRequester(this.jvm, name);
  }

  /** Waits for a client whose setup route is `join.<name>`, and gives the server's means to call it. */
  async joined(name: string): Promise<SpringRequester> {
    await this.observed(name).take();
    return new SpringRequester(this.jvm, name);
  }

  /** Sends a LEASE from the endpoint whose option `lease` is `name`. */
  async grant(name: string, requests: number, timeToLive: number): Promise<void> {
    await this.jvm.run('grant', { name, requests, timeToLive }).all();
  }

  /** Needs the profile `secured`. `id` is what Spring writes in braces. */
  async hashPassword(id: string, password: string): Promise<string> {
    const [stored] = await this.jvm.run('hashPassword', { id, password }).all();
    return stored;
  }

  /** Needs the profile `secured`. */
  async verifyPassword(password: string, stored: string): Promise<boolean> {
    const [matches] = await this.jvm.run('verifyPassword', { password, stored }).all();
    return matches;
  }

  defaultAuthorities(token: string, secret: string): Promise<string[]> {
    return this.jvm.run('defaultAuthorities', { token, secret }).all();
  }

  /** The largest frames, in bytes, on connections with a `fragmentSize` since the last time this was asked. */
  async largestFrames(): Promise<{ sent: number; received: number }> {
    const [sizes] = await this.jvm.run('largestFrames').all();
    return sizes;
  }
}

/** Runs one Spring peer for the enclosing `describe` block. */
export function useSpringPeer(bootVersion: string, args?: string[]): SpringPeer {
  const peer = new SpringPeer();
  beforeAll(() => peer.start(bootVersion, args), START_TIMEOUT_MS);
  afterAll(() => peer.stop());
  return peer;
}
