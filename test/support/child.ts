import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** A child process, and all that it has printed. */
export class Child {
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

/** A TypeScript program that runs on the sources, and sends its parent the address where it listens. */
export class ServerProgram extends Child {
  readonly url: Promise<string>;

  constructor(program: URL, args: string[], nodeOptions: string[] = []) {
    const hooks = new URL('../interop/support/typescript-hooks.mjs', import.meta.url).href;
    const register = `import { register } from 'node:module'; register(${JSON.stringify(hooks)});`;
    const execArgv = ['--import', `data:text/javascript,${encodeURIComponent(register)}`, ...nodeOptions];
    super(fork(fileURLToPath(program), args, { execArgv, silent: true }));
    this.url = this.whileRunning(once(this.process, 'message')).then(([url]) => url);
  }
}
