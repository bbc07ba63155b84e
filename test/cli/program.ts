import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { build } from 'esbuild';

export const manifest = JSON.parse(fs.readFileSync('package.json', 'utf8'));

const sourcesIn = (folder: string) =>
  (fs.readdirSync(folder, { recursive: true }) as string[])
    .filter((file) => /(?<!\.spec)\.ts$/.test(file))
    .map((file) => join(folder, file));

/** The package's `bin`, laid out as npm installs it, with the package's dependencies and none of its peers. */
export function useProgram() {
  let root: string;
  let fileCount = 0;
  const children: ReturnType<typeof spawn>[] = [];

  beforeAll(async () => {
    root = fs.mkdtempSync(join(tmpdir(), 'nest-rsocket-cli-'));
    const entryPoints = ['apps/cli/src', 'libs/rsocket-core/src'].flatMap(sourcesIn);
    await build({
      entryPoints,
      outbase: '.',
      outdir: join(root, 'dist/esm'),
      format: 'esm',
      target: 'es2022',
    });
    fs.copyFileSync('package.json', join(root, 'package.json'));
    fs.mkdirSync(join(root, 'node_modules'));
    for (const name of Object.keys(manifest.dependencies)) {
      fs.cpSync(resolve('node_modules', name), join(root, 'node_modules', name), { recursive: true });
    }
    // The real build embeds cbor-x.
    for (const name of ['forwarded', 'ipaddr.js', 'cbor-x']) {
      fs.symlinkSync(resolve('node_modules', name), join(root, 'node_modules', name));
    }
  });
  afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));
  afterAll(() => fs.rmSync(root, { recursive: true }));

  function start(args: string[], options: SpawnOptions = {}) {
    const bin = join(root, manifest.bin['nest-rsocket']);
    const child = spawn(process.execPath, [bin, ...args], { env: {}, ...options });
    children.push(child);
    child.stdin?.on('error', () => {});
    const ended = Promise.all([once(child, 'exit'), text(child.stderr!)]);
    let lines: AsyncIterator<string> | undefined;
    return {
      child,
      ended: ended.then(([[code], stderr]) => ({ code, stderr })),
      nextLine: async () =>
        (await (lines ??= createInterface(child.stdout!)[Symbol.asyncIterator]()).next()).value,
    };
  }

  return {
    start,
    get root() {
      return root;
    },
    async run(
      args: string[],
      { input = '' as string | Buffer, env = {}, encoding = 'utf8' as BufferEncoding } = {},
    ) {
      const { child, ended } = start(args, { env });
      child.stdin!.end(input);
      const stdout = Buffer.concat(await child.stdout!.toArray()).toString(encoding);
      return { stdout, ...(await ended) };
    },
    file(content: string | Buffer) {
      const path = join(root, `file-${fileCount++}`);
      fs.writeFileSync(path, content);
      return path;
    },
  };
}

export const printed = (...lines: string[]) => ({
  code: 0,
  stdout: lines.map((line) => `${line}\n`).join(''),
  stderr: '',
});

/** One line on standard error, and nothing on standard output. */
export const failed = (code: number, message: string) => ({
  code,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`^nest-rsocket: .*${message}.*\n$`)),
});
