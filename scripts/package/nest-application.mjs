// A fresh Nest application that runs the README's example.
import assert from 'node:assert/strict';
import { appendFileSync, cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../free-port.mjs';
import { RUNTIMES, run } from './tools.mjs';

const SETUPS = {
  11: { type: 'commonjs', typescript: 5, nodeOptions: [] },
  12: { type: 'module', typescript: 6, nodeOptions: ['--experimental-vm-modules'] },
};
const EXPECTED = [0, 1000, 2000, 3000].map((feet) => `{id:KL1001,feet:${feet}}`);

const firstBlock = (page, language) =>
  new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(readFileSync(page, 'utf8'))[1];

function runExample(folder, ...command) {
  // Each runtime prints an object in its own way.
  const printed = run(folder, ...command).replace(/[\s'"]|,(?=\s*})/g, '');
  assert.deepEqual(printed.match(/{id:.*?}/g), EXPECTED);
}

/** `source` is the arguments that make `manager` install the package. */
export async function checkNestApplication(folder, { manager, source, nest }, manifest) {
  const { type, typescript, nodeOptions } = SETUPS[nest];
  cpSync('test/package/nest', folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'consumer', private: true, type }));
  writeFileSync(join(folder, 'src/main.ts'), firstBlock('README.md', 'ts').replace('7878', await freePort()));

  const needed = ['@nestjs/common', '@nestjs/core', '@nestjs/microservices', 'rxjs', 'reflect-metadata'];
  const versioned = (name) => (name.startsWith('@nestjs/') ? `${name}@${nest}` : name);
  run(folder, manager, 'add', ...source, ...needed.map(versioned));
  for (const peer of Object.keys(manifest.peerDependencies).filter((peer) => !needed.includes(peer))) {
    assert(!existsSync(join(folder, 'node_modules', peer)), `The optional ${peer} was installed.`);
  }
  // Jest and esbuild bring install scripts, and work without them. The install above had no such leave.
  if (manager === 'pnpm') appendFileSync(join(folder, 'pnpm-workspace.yaml'), 'strictDepBuilds: false\n');
  const tools = [`typescript@${typescript}`, '@types/node@20', 'jest', 'zod', versioned('@nestjs/testing')];
  run(folder, manager, 'add', '-D', ...tools);
  run(folder, process.execPath, 'node_modules/typescript/bin/tsc');

  runExample(folder, ...RUNTIMES.node, 'dist/main.js');
  run(folder, process.execPath, ...nodeOptions, 'node_modules/jest/bin/jest.js');
  assert.match(run(folder, 'node_modules/.bin/nest-rsocket', '--version'), new RegExp(manifest.version));
}

export function checkOtherRuntimes(folder) {
  for (const runtime of ['bun', 'deno']) runExample(folder, ...RUNTIMES[runtime], 'dist/main.js');
}

/** Follows the manual's recipe, and runs each bundle in `outside`, where no node_modules is in reach. */
export function checkBundles(folder, outside, manager) {
  run(folder, manager, 'add', '-D', 'esbuild', 'passport', 'passport-jwt', 'jsonwebtoken');
  writeFileSync(join(folder, 'bundle.mjs'), firstBlock('docs/runtimes.md', 'js'));
  cpSync(join(folder, 'dist/secured.js'), join(folder, 'dist/main.js'));
  mkdirSync(outside);
  for (const [format, file] of Object.entries({ esm: 'main.mjs', cjs: 'main.cjs' })) {
    run(folder, process.execPath, 'bundle.mjs', format);
    cpSync(join(folder, 'bundle', file), join(outside, file));
    assert.match(run(outside, process.execPath, file), /^admitted ada, refused a stranger$/m);
  }
}
