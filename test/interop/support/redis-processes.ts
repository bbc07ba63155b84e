import { type ChildProcess, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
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
  private port?: number;
  private child?: Child;

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  async start(): Promise<void> {
    this.port ??= await freePort();
    const settings = {
      bind: '127.0.0.1',
      port: this.port,
      dir: this.directory,
      appendonly: 'yes',
      appendfsync: 'always',
    };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    this.child = new Child(spawn('redis-server', args));
    await this.child.printed('Ready to accept connections');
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

  constructor(redisUrl: string, secret: string) {
    const hooks = new URL('typescript-hooks.mjs', import.meta.url).href;
    const register = `import { register } from 'node:module'; register(${JSON.stringify(hooks)});`;
    const execArgv = ['--import', `data:text/javascript,${encodeURIComponent(register)}`];
    const program = fileURLToPath(new URL('token-server.ts', import.meta.url));
    super(fork(program, [redisUrl, secret], { execArgv, silent: true }));
    this.url = this.whileRunning(once(this.process, 'message')).then(([url]) => url);
  }
}

/** Redis takes port 0 to mean no TCP. */
async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
