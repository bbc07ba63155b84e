// Compiles and runs programs with a contract, in projects that have installed the package already.
import { transformFileSync } from '@swc/core';
import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { run } from './tools.mjs';

const SETUPS = {
  esm: { type: 'module', module: 'nodenext', moduleResolution: 'nodenext' },
  bundler: { type: 'module', module: 'esnext', moduleResolution: 'bundler' },
  cjs: { type: 'commonjs', module: 'nodenext', moduleResolution: 'nodenext' },
  // It reads no `exports`.
  node10: { type: 'commonjs', module: 'commonjs', moduleResolution: 'node10' },
};
const COMMON = {
  target: 'es2022',
  strict: true,
  skipLibCheck: true,
  esModuleInterop: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
};

/** Has `tsc` check `program` and write it to tsc/, in a folder of its own within the project. Gives that folder. */
function compile(project, tsc, program, setup, options) {
  const { type, ...modules } = SETUPS[setup];
  const folder = join(project, `contract-${setup}`);
  const compilerOptions = { ...COMMON, ...modules, ...options, outDir: 'tsc' };
  mkdirSync(folder);
  copyFileSync(`test/package/contract/${program}.ts`, join(folder, 'main.ts'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type }));
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['main.ts'] }));
  run(folder, process.execPath, tsc);
  return folder;
}

/** With the checkout's compiler, so that the project keeps only what the package brought. */
export function checkContractInPage(project) {
  const tsc = resolve('node_modules/typescript/bin/tsc');
  for (const setup of Object.keys(SETUPS)) {
    const folder = compile(project, tsc, 'page', setup, { types: [], ignoreDeprecations: '6.0' });
    assert.equal(run(folder, process.execPath, 'tsc/main.js'), 'KL1001 1970 3000 find,climb\n');
  }
}

export function checkContractInNest(project, nest) {
  const tsc = join(project, 'node_modules/typescript/bin/tsc');
  for (const setup of nest === 11 ? ['cjs', 'node10'] : ['esm', 'bundler']) {
    const folder = compile(project, tsc, 'service', setup, { types: ['node'] });
    const { code } = transformFileSync(join(folder, 'main.ts'), {
      swcrc: false,
      module: { type: SETUPS[setup].type === 'module' ? 'es6' : 'commonjs' },
      jsc: {
        target: COMMON.target,
        parser: { syntax: 'typescript', decorators: true },
        transform: { legacyDecorator: true, decoratorMetadata: true },
      },
    });
    writeFileSync(join(folder, 'swc.js'), code);
    for (const file of ['tsc/main.js', 'swc.js']) {
      assert.match(run(folder, process.execPath, file), /^\[{"name":"KL 747"},\[2,4\],400\]$/m);
    }
  }
}
