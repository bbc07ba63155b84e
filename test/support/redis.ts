import { Redis } from 'ioredis';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child } from './child.js';
import { range } from './events.js';
import { closeAfterTest } from './nest.js';

const host = '127.0.0.1';

/** A real `redis-server` on loopback, which keeps its port and its data when it is started again. */
export class RedisServer {
  readonly directory = mkdtempSync(join(tmpdir(), 'nest-rsocket-redis-'));
  port!: number;
  private child?: Child;

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  /** `extra` adds settings. With `tls-port` among them, the port speaks TLS. */
  async start(extra: Record<string, string | number> = {}): Promise<void> {
    this.port ??= await freePort();
    const settings = {
      bind: '127.0.0.1',
      port: this.port,
      dir: this.directory,
      appendonly: 'yes',
      appendfsync: 'always',
      'repl-diskless-sync-delay': 0,
      ...extra,
      ...('tls-port' in extra && { port: 0, 'tls-port': this.port }),
    };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    this.child = new Child(spawn('redis-server', args));
    await this.child.printed('Ready to accept connections');
  }

  async startAsSentinelOf(name: string, primary: RedisServer): Promise<void> {
    this.port ??= await freePort();
    const lines = [
      'bind 127.0.0.1',
      `port ${this.port}`,
      `dir ${this.directory}`,
      `sentinel monitor ${name} 127.0.0.1 ${primary.port} 1`,
      `sentinel down-after-milliseconds ${name} 1000`,
      `sentinel failover-timeout ${name} 3000`,
    ];
    this.child = new Child(
      spawn('redis-server', [this.file('sentinel.conf', lines.join('\n')), '--sentinel']),
    );
    await this.child.printed('+slave');
  }

  /** Writes a file that lasts as long as the server, and gives its path. */
  file(name: string, text: string): string {
    writeFileSync(join(this.directory, name), text);
    return join(this.directory, name);
  }

  printed(text: string): Promise<void> {
    return this.child!.printed(text);
  }

  async stop(): Promise<void> {
    await this.child?.close();
  }

  /** Its connections stay open, and nothing is answered. */
  freeze(): void {
    this.child!.process.kill('SIGSTOP');
  }

  thaw(): void {
    this.child!.process.kill('SIGCONT');
  }

  async close(): Promise<void> {
    await this.stop();
    rmSync(this.directory, { recursive: true, force: true });
  }
}

export async function startRedis(settings?: Record<string, string | number>) {
  const server = closeAfterTest(new RedisServer());
  await server.start(settings);
  return server;
}

export async function command(
  { url }: RedisServer,
  name: string,
  ...args: (string | number)[]
): Promise<any> {
  // The call reports a failure, at once.
  const connection = new Redis(url, { retryStrategy: () => null }).on('error', () => {});
  return connection.call(name, ...args).finally(() => connection.disconnect());
}

export async function startReplicated() {
  const primary = await startRedis();
  const replica = await startRedis();
  await command(replica, 'replicaof', host, primary.port);
  await replica.printed('sync: Finished with success');
  return { primary, replica };
}

export async function startCluster() {
  const nodes: RedisServer[] = [];
  for (const index of range(3)) {
    const bus = await freePort();
    const node = await startRedis({ 'cluster-enabled': 'yes', 'cluster-port': bus });
    await command(node, 'cluster', 'addslotsrange', index * 5462, Math.min(index * 5462 + 5461, 16383));
    for (const other of nodes) await command(other, 'cluster', 'meet', host, node.port, bus);
    nodes.push(node);
  }
  for (const node of nodes) await node.printed('Cluster state changed: ok');
  return nodes;
}

/** Redis takes port 0 to mean no TCP. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
