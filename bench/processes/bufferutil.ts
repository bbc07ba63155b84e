// `ws` masks in native code when it finds the optional `bufferutil`. Only the rows that say so may find it.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

const FOLDER = resolve('bench/target/bufferutil');
const MODULES = join(FOLDER, 'node_modules');

export function installBufferUtil(): void {
  if (existsSync(join(MODULES, 'bufferutil'))) return;
  const flags = ['--prefix', FOLDER, '--no-audit', '--no-fund'];
  execFileSync('npm', ['install', ...flags, 'bufferutil@4'], { stdio: 'inherit' });
}

export function environmentFor(bufferUtil: boolean | undefined): NodeJS.ProcessEnv {
  return { ...process.env, ...(bufferUtil ? { NODE_PATH: MODULES } : { WS_NO_BUFFER_UTIL: '1' }) };
}
