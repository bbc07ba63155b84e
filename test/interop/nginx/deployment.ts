import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child, ServerProgram } from '../../support/child.js';
import { range } from '../../support/events.js';
import { freePort } from '../../support/redis.js';

export const INSTANCES = 3;
const ANY_PORTS = ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'];
/** Debian keeps nginx where only root's PATH looks. */
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

/** The manual's nginx configuration, moved to loopback, in front of three server processes. */
export class Deployment {
  /** nginx's addresses. */
  readonly urls = { tcp: '', ws: '' };
  private readonly directory = mkdtempSync(join(tmpdir(), 'nest-rsocket-nginx-'));
  private readonly ledger = join(this.directory, 'ledger');
  private readonly children: Child[] = [];
  private instances: { program: ServerProgram; urls: string[] }[] = [];
  private spares: ServerProgram[] = [];

  async start(): Promise<void> {
    this.instances = await Promise.all(
      range(INSTANCES).map(async () => {
        const program = await this.load();
        return { program, urls: await listen(program, ANY_PORTS) };
      }),
    );
    await this.startNginx();
  }

  /** Loads the processes for one round of restarts side by side, which is quicker than in turn. */
  async loadSpares(): Promise<void> {
    this.spares = await Promise.all(range(INSTANCES).map(() => this.load()));
  }

  /** Stops an instance, and has a spare listen on its ports. */
  async restart(index: number, signal: NodeJS.Signals): Promise<void> {
    const instance = this.instances[index];
    const { process } = instance.program;
    const exited = once(process, 'exit');
    process.kill(signal);
    await exited;
    instance.program = this.spares.pop()!;
    await listen(instance.program, instance.urls);
  }

  /** The id of each call that has run, as often as it has run. */
  runs(): number[] {
    return readFileSync(this.ledger, 'utf8').split('\n').slice(0, -1).map(Number);
  }

  async close(): Promise<void> {
    await Promise.all(this.children.map((child) => child.close()));
    rmSync(this.directory, { recursive: true, force: true });
  }

  private async load(): Promise<ServerProgram> {
    const program = new ServerProgram(new URL('instance.ts', import.meta.url), [this.ledger]);
    this.children.push(program);
    await program.url;
    return program;
  }

  private async startNginx(): Promise<void> {
    this.urls.tcp = `tcp://127.0.0.1:${await freePort()}`;
    this.urls.ws = `ws://127.0.0.1:${await freePort()}`;
    const hostFor = (port: string, [tcp, ws]: string[]) => new URL(port === '7878' ? tcp : ws).host;
    const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (use) => `${use}_temp_path ${use};`,
    );
    const proxies = readFileSync('examples/deployment/nginx.conf', 'utf8')
      .replace(
        /server \S+\.(\d):(\d+)/g,
        (_, n, port) => `server ${hostFor(port, this.instances[n - 1].urls)}`,
      )
      .replace(/listen (\d+)/g, (_, port) => `listen ${hostFor(port, Object.values(this.urls))}`)
      .replace('http {', `http { access_log off; ${folders.join(' ')}`);
    // One process, so that no worker outlives the test.
    const main = 'daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}';
    writeFileSync(join(this.directory, 'nginx.conf'), [loadStreamModule(), main, proxies].join('\n'));
    const nginx = new Child(spawn('nginx', ['-p', this.directory, '-c', 'nginx.conf'], { env }));
    this.children.push(nginx);
    // It logs this once it listens.
    await nginx.printed('getrlimit');
  }
}

async function listen(program: ServerProgram, urls: string[]): Promise<string[]> {
  program.process.send(urls);
  const [addresses] = await program.whileRunning(once(program.process, 'message'));
  return addresses;
}

/** Nothing, where the module is built in. */
function loadStreamModule(): string {
  const build = execFileSync('sh', ['-c', 'nginx -V 2>&1'], { env, encoding: 'utf8' });
  if (!build.includes('--with-stream=dynamic')) return '';
  const file = join(/--modules-path=(\S+)/.exec(build)?.[1] ?? 'modules', 'ngx_stream_module.so');
  if (!existsSync(file)) throw new Error(`${file} is missing. On Debian, install libnginx-mod-stream.`);
  return `load_module ${file};`;
}
