// A project without Nest: what it installs, and the core on each runtime.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { createInterface } from 'node:readline';
import { checkContractInPage } from './contracts.mjs';
import { RUNTIMES, attempt, env, run } from './tools.mjs';

const PACKAGES = ['forwarded', 'ipaddr.js', 'nest-rsocket', 'proxy-addr', 'ws'];
/** The other entry points must load without Nest. */
const NEST_ENTRIES = ['.', './security', './topics', './rpc', './testing'];

export async function checkFrontEnd(folder, tarball, { name, exports }) {
  cpSync('test/package/core', folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'front-end', private: true }));
  run(folder, 'npm', 'install', tarball);

  const { packages } = JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8'));
  const installed = Object.entries(packages).filter(([path]) => path !== '');
  assert.deepEqual(installed.map(([path]) => basename(path)).sort(), PACKAGES);
  for (const [path, { hasInstallScript }] of installed) assert(!hasInstallScript, `${path} runs a script.`);

  for (const entry of Object.keys(exports).filter((entry) => exports[entry].require)) {
    const specifier = JSON.stringify(name + entry.slice(1));
    if (NEST_ENTRIES.includes(entry)) {
      const { stderr } = attempt(folder, process.execPath, '-e', `require(${specifier})`);
      assert.match(stderr, /Run: npm install .*@nestjs\/microservices/);
    } else run(folder, process.execPath, '-e', `require(${specifier}); import(${specifier})`);
  }
  console.log(`A front end gets ${PACKAGES.join(', ')}, and no install script`);
  checkContractInPage(folder);
  console.log('It compiles and calls a contract without Nest, as ESM and as CommonJS');

  for (const runtime of ['bun', 'deno']) {
    await exchange(folder, RUNTIMES[runtime], RUNTIMES.node);
    await exchange(folder, RUNTIMES.node, RUNTIMES[runtime]);
    console.log(`${runtime}: the four interactions and back-pressure, as server and client, over TCP and ws`);
  }
}

async function exchange(cwd, [command, ...args], client) {
  const stdio = ['pipe', 'pipe', 'inherit'];
  const server = spawn(command, [...args, 'server.mjs'], { cwd, env, stdio, timeout: 120_000 });
  const exited = once(server, 'exit');
  try {
    const { value: addresses } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
    assert(addresses, `The server did not start on ${command}.`);
    run(cwd, ...client, 'client.mjs', ...addresses.split(' '));
    server.stdin.end();
    assert.deepEqual(await exited, [0, null], `The server did not close on ${command}.`);
  } finally {
    server.kill();
  }
}
