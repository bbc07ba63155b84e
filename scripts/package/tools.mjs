import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

const TOOLS = ['pnpm', 'bun', 'deno'];
const folder = resolve('target/package-tools');

export const env = {
  ...process.env,
  PATH: `${folder}/node_modules/.bin${delimiter}${process.env.PATH}`,
  // The lock file names no addresses, so without this every install asks the registry for each package again.
  npm_config_prefer_offline: 'true',
  NO_COLOR: '1',
  DENO_NO_UPDATE_CHECK: '1',
  DO_NOT_TRACK: '1',
};

/** The command that runs a script on each runtime. */
export const RUNTIMES = {
  node: [process.execPath],
  bun: ['bun', '--no-install'],
  deno: ['deno', 'run', '--allow-net', '--allow-env', '--allow-read'],
};

export function attempt(cwd, command, ...args) {
  return spawnSync(command, args, { cwd, env, encoding: 'utf8', timeout: 900_000 });
}

export function run(cwd, command, ...args) {
  const { status, stdout, stderr } = attempt(cwd, command, ...args);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** The newest pnpm, Bun and Deno, from their npm packages. */
export function installTools() {
  mkdirSync(folder, { recursive: true });
  const allowScripts = Object.fromEntries(TOOLS.map((tool) => [tool, true]));
  writeFileSync(`${folder}/package.json`, JSON.stringify({ private: true, allowScripts }));
  run(folder, 'npm', 'install', '--prefer-offline=false', ...TOOLS.map((tool) => `${tool}@latest`));
  console.log(TOOLS.map((tool) => `${tool} ${/\d\S+/.exec(run(folder, tool, '--version'))}`).join(', '));
}
