import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';

type Commands = Record<string, (...args: never[]) => unknown>;
type Reply = { value: unknown } | { error: string };

/** How long a command may take, besides the time that it was told to work for. */
const PATIENCE = 30_000;
const KEPT_OUTPUT = 2000;

/** A process that runs one command at a time. */
export class Child<C extends Commands> {
  private readonly process: ChildProcess;
  private readonly exited: Promise<unknown>;
  private output = '';

  constructor(module: URL, nodeOptions: string[] = [], env = process.env) {
    this.process = fork(module, { execArgv: ['--expose-gc', ...nodeOptions], env, silent: true });
    for (const stream of [this.process.stdout!, this.process.stderr!]) {
      stream.on(
        'data',
        (text: Buffer) => (this.output = (this.output + text.toString()).slice(-KEPT_OUTPUT)),
      );
    }
    this.exited = once(this.process, 'exit').catch((error: unknown) => error);
  }

  get pid(): number {
    return this.process.pid!;
  }

  async call<Name extends keyof C & string>(
    name: Name,
    args: Parameters<C[Name]>,
    workTime = 0,
  ): Promise<Awaited<ReturnType<C[Name]>>> {
    const signal = AbortSignal.timeout(Math.ceil(PATIENCE + workTime));
    const answered = once(this.process, 'message', { signal }).then(
      ([reply]) => reply as Reply,
      (): Reply => ({ error: `No answer to '${name}' in time` }),
    );
    this.process.send({ name, args }, () => {});
    const gone = this.exited.then((cause): Reply => ({ error: `The process ended (${String(cause)})` }));
    const reply = await Promise.race([answered, gone]);
    if ('error' in reply) throw new Error(`${reply.error}\n${this.output}`.trim());
    return reply.value as Awaited<ReturnType<C[Name]>>;
  }

  async stop(): Promise<void> {
    this.process.kill('SIGKILL');
    await this.exited;
  }
}

/** The child's side. It ends with its parent. */
export function obey(commands: Commands): void {
  process.on('disconnect', () => process.exit());
  process.on('message', ({ name, args }: { name: string; args: never[] }) => {
    new Promise((resolve) => resolve(commands[name](...args))).then(
      (value) => process.send!({ value }),
      (error: unknown) =>
        process.send!({ error: error instanceof Error ? error.stack : JSON.stringify(error) }),
    );
  });
}
