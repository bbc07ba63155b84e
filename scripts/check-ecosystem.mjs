// Installs the packed package into target/ecosystem beside popular Nest add-ons, and runs test/ecosystem there.
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

const ADD_ONS = { '@nestjs/throttler': '^6', 'nestjs-cls': '^6', pino: '^10' };
const AS_IN_THE_CHECKOUT = [
  '@nestjs/common',
  '@nestjs/core',
  '@nestjs/microservices',
  'reflect-metadata',
  'rxjs',
  'zod',
];

const folder = 'target/ecosystem';
const { name, version, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, stdio: 'inherit', timeout: 300_000 });

rmSync(folder, { recursive: true, force: true });
cpSync('test/ecosystem', folder, { recursive: true });
run('.', process.execPath, 'scripts/build.mjs', '--esm');
run('.', 'npm', 'pack', '--ignore-scripts', '--silent', '--pack-destination', folder);

const dependencies = {
  [name]: `file:${name}-${version}.tgz`,
  ...Object.fromEntries(AS_IN_THE_CHECKOUT.map((one) => [one, devDependencies[one]])),
  ...ADD_ONS,
};
writeFileSync(`${folder}/package.json`, JSON.stringify({ private: true, type: 'module', dependencies }));
run(
  folder,
  'npm',
  'install',
  '--ignore-scripts',
  '--prefer-offline',
  '--no-audit',
  '--no-fund',
  '--loglevel=error',
);
run(folder, process.execPath, resolve('node_modules/typescript/bin/tsc'));
run(folder, process.execPath, 'dist/main.js');
