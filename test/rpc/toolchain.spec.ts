import 'reflect-metadata';
import { jest } from '@jest/globals';
import { build } from 'esbuild';
import { RpcService } from 'nest-rsocket/rpc';
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { failure } from '../support/events.js';
import { Lab } from './gen/lab/lab_pb.js';

const run = promisify(execFile);
let scratch: string;

beforeEach(() => void (scratch = mkdtempSync(join(tmpdir(), 'rpc-'))));
afterEach(() => {
  rmSync(scratch, { recursive: true });
  jest.restoreAllMocks();
});

function generatedIn(folder: string) {
  const names = readdirSync(join(folder, 'gen'), { recursive: true, encoding: 'utf8' });
  const files = names.filter((name) => name.endsWith('.ts'));
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(folder, 'gen', name), 'utf8')]));
}

// To update a folder: npx buf generate INPUT --template FOLDER/buf.gen.yaml -o FOLDER
it.each([
  ['test/rpc', ['--config', 'test/rpc/buf.yaml']],
  ['examples/rpc', ['examples/rpc']],
])('has current generated code in %s', async (folder, input) => {
  await run('npx', [
    '--no',
    'buf',
    'generate',
    ...input,
    '--template',
    `${folder}/buf.gen.yaml`,
    '-o',
    scratch,
  ]);
  expect(generatedIn(folder)).toEqual(generatedIn(scratch));
});

it('makes each wrong message type a compile error, and no right one', async () => {
  const outcome = await run('npx', ['--no', '--', 'tsc', '-p', 'test/rpc/types']).catch((error) => error);
  expect({ errors: outcome.stdout, code: outcome.code }).toEqual({ errors: '', code: undefined });
}, 180_000);

it('names the missing methods as the controller loads', () => {
  class Partial {
    echo() {}
  }
  expect(() => RpcService(Lab)(Partial as any)).toThrow(
    'Partial does not implement all of lab.Lab. Add the methods: notify, store, count, sum, drain, mirror, ping.',
  );
});

it('says how to install @bufbuild/protobuf where it is missing', async () => {
  mkdirSync(join(scratch, 'node_modules'));
  for (const name of ['@nestjs', 'rxjs', 'reflect-metadata', 'ws', 'cbor-x', 'proxy-addr']) {
    symlinkSync(resolve('node_modules', name), join(scratch, 'node_modules', name));
  }
  const outfile = join(scratch, 'rpc.mjs');
  await build({
    entryPoints: ['libs/nest-rsocket-rpc/src/index.ts'],
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    banner: { js: "const require = (await import('node:module')).createRequire(import.meta.url);" },
    outfile,
  });
  const { stderr } = await failure(run(process.execPath, [outfile], { env: {} }));
  expect(stderr).toMatch(/^Error: nest-rsocket\/rpc needs .* Run: npm install @bufbuild\/protobuf$/m);
});

it('runs the example', async () => {
  const log = jest.spyOn(console, 'log').mockImplementation(() => {});
  await import('../../examples/rpc/main.js');
  expect(log.mock.calls.map(([line]) => line)).toEqual([
    'Latest in Oslo: 4 °C',
    'Oslo was at -2 °C',
    'Oslo was at 4 °C',
    'Warmest: Lima',
    'Frost in Oslo, for night shift',
  ]);
});
