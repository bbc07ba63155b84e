import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildMavenProject } from '../support/maven-build.js';

export const START_TIMEOUT = 240_000;

const JVM_FLAGS = [
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-Xmx256m',
  '-Djava.net.preferIPv4Stack=true',
  // The broker reads its routes without a lock, so a call can fail while another thread removes a route.
  '-Dreactor.netty.ioWorkerCount=1',
];
const running = new Set<Program>();

afterAll(() => Promise.all([...running].map((program) => program.kill())));

/** A child process. It is killed after the last test of the file. */
export class Program {
  output = '';
  readonly exitCode: Promise<number | null>;
  readonly child: ChildProcessWithoutNullStreams;

  constructor(command: string, args: string[]) {
    this.child = spawn(command, args);
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => (this.output += text));
    }
    this.child.on('error', ({ message }) => (this.output += message));
    this.exitCode = new Promise((resolve) => this.child.on('close', resolve));
    running.add(this);
  }

  printed(pattern: RegExp): Promise<RegExpExecArray> {
    return new Promise((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(this.output);
        if (match) resolve(match);
      };
      this.child.stdout.on('data', check);
      check();
      void this.exitCode.then(() => reject(new Error(`It ended before ${pattern}:\n${this.output}`)));
    });
  }

  async kill(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.exitCode;
  }
}

export async function runJava(main: string, args: string[] = []): Promise<Program> {
  const jar = join(await buildMavenProject({ folder: 'broker-java' }), 'broker-peer.jar');
  return new Program('java', [...JVM_FLAGS, '-cp', jar, `interop.${main}`, ...args]);
}

export function runTypeScript(file: URL, args: string[]): Program {
  const hooks = new URL('../support/typescript-hooks.mjs', import.meta.url).href;
  const register = `import { register } from 'node:module'; register(${JSON.stringify(hooks)});`;
  const preload = `data:text/javascript,${encodeURIComponent(register)}`;
  return new Program(process.execPath, ['--import', preload, fileURLToPath(file), ...args]);
}

export async function startBroker(uri = 'tcp://127.0.0.1:0') {
  const program = await runJava('broker.BrokerApplication', [`--io.rsocket.broker.uri=${uri}`]);
  const [, port] = await program.printed(/started on port\(s\): (\d+)\s/);
  return { program, port: Number(port), url: uri.replace(/\d+$/, port) };
}

export async function startJavaService(broker: string): Promise<void> {
  const options = ['service-name=weather', `brokers[0]=${broker}`];
  const program = await runJava(
    'service.Service',
    options.map((option) => `--io.rsocket.broker.client.${option}`),
  );
  await program.printed(/Started Service/);
}
