import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { Call } from './call.js';
import { Observations } from './observations.js';

const JVM_FLAGS = [
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-Xmx1g',
  '-Djava.net.preferIPv4Stack=true',
];
const KEPT_LOG_CHARACTERS = 20_000;

/** The JVM, and the JSON lines to and from it. */
export class SpringProcess {
  readonly observations = new Observations();
  /** The end of Spring's log. */
  log = '';

  private readonly child: ChildProcessWithoutNullStreams;
  private readonly exited: Promise<void>;
  private readonly calls = new Map<number, Call>();
  private lastId = 0;
  private failure?: Error;

  constructor(jar: string, args: string[]) {
    this.child = spawn('java', [...JVM_FLAGS, '-jar', jar, ...args]);
    const logError = (error: Error) => this.appendToLog(`${error.message}\n`);
    this.child.on('error', logError);
    this.child.stdin.on('error', logError);
    this.child.stderr.setEncoding('utf8').on('data', (text: string) => this.appendToLog(text));
    createInterface({ input: this.child.stdout }).on('line', (line) => this.receive(line));
    this.exited = new Promise((resolve) => {
      this.child.on('close', (code, signal) => {
        this.failWaiters(new Error(`The Spring peer ended (${signal ?? code}). Its output:\n${this.log}`));
        resolve();
      });
    });
  }

  /** Starts a command. Without `demand`, Spring's subscriber asks for everything. */
  run(command: string, args: object = {}, demand?: number): Call {
    if (this.failure) throw this.failure;
    const id = ++this.lastId;
    const call = new Call({
      request: (more) => this.write({ id, command: 'demand', demand: more }),
      cancel: () => this.write({ id, command: 'cancel' }),
    });
    this.calls.set(id, call);
    this.write({ id, command, arguments: args, demand });
    return call;
  }

  async stop(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.exited;
  }

  private write(line: object): void {
    this.child.stdin.write(`${JSON.stringify(line)}\n`);
  }

  private receive(line: string): void {
    // The JVM itself prints its warnings on standard output.
    if (!line.startsWith('{')) return this.appendToLog(`${line}\n`);
    const { event, id, value } = JSON.parse(line);
    if (event === 'observed') return this.observations.of(id).put(value);

    const { signals } = this.calls.get(id)!;
    if (event === 'next') {
      return signals.put('bytes' in value ? { value: Buffer.from(value.bytes, 'base64') } : value);
    }
    this.calls.delete(id);
    signals.put(
      event === 'complete' ? 'complete' : { error: Object.assign(new Error(value.message), value) },
    );
  }

  private appendToLog(text: string): void {
    this.log = (this.log + text).slice(-KEPT_LOG_CHARACTERS);
  }

  private failWaiters(error: Error): void {
    this.failure = error;
    this.observations.fail(error);
    for (const call of this.calls.values()) call.signals.fail(error);
  }
}
