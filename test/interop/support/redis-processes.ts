import { type ChildProcess, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A child process, and all that it has printed. */
class Child {
  output = '';
  private readonly ended: Promise<void>;

  constructor(readonly process: ChildProcess) {
    const append = (text: unknown) => (this.output += String(text));
    process.on('error', append);
    for (const stream of [process.stdout!, process.stderr!]) stream.on('data', append);
    this.ended = new Promise((resolve) => process.on('close', () => resolve()));
  }

  /** Rejects with the output if the process ends first. */
  whileRunning<T>(event: Promise<T>): Promise<T> {
    const failed = this.ended.then(() => {
      throw new Error(`${this.process.spawnfile} ended, or is not installed. Its output:\n${this.output}`);
    });
    return Promise.race([event, failed]);
  }

  printed(text: string): Promise<void> {
    return this.whileRunning(
      new Promise((resolve) => {
        const check = () => this.output.includes(text) && resolve();
        for (const stream of [this.process.stdout!, this.process.stderr!]) stream.on('data', check);
        check();
      }),
    );
  }

  async close(): Promise<void> {
    this.process.kill('SIGKILL');
    await this.ended;
  }
}

/** A real `redis-server` on loopback, which keeps its port and its data when it is started again. */
export class RedisServer {
  private readonly directory = mkdtempSync(join(tmpdir(), 'nest-rsocket-redis-'));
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

/** `token-server.ts` in a process of its own. */
export class TokenServer extends Child {
  readonly url: Promise<string>;

  constructor(redisUrl: string, secret: string, build: 'today' | 'released' = 'today') {
    const hooks = new URL('typescript-hooks.mjs', import.meta.url).href;
    const register = `import { register } from 'node:module'; register(${JSON.stringify(hooks)});`;
    const execArgv = ['--import', `data:text/javascript,${encodeURIComponent(register)}`];
    // The hooks that are registered last are asked first.
    if (build === 'released')
      {execArgv.push('--import', new URL('../../../scripts/released/use.mjs', import.meta.url).href);}
    const program = fileURLToPath(new URL('token-server.ts', import.meta.url));
    super(fork(program, [redisUrl, secret], { execArgv, silent: true }));
    this.url = this.whileRunning(once(this.process, 'message')).then(([url]) => url);
  }
}

/** Redis takes port 0 to mean no TCP. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
