// Installs Nest 11 into target/nest11, where the jest project `nest11` finds it.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';

const folder = 'target/nest11';
const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const names = Object.keys(devDependencies).filter((name) => name.startsWith('@nestjs/'));
const dependencies = Object.fromEntries(names.map((name) => [name, '^11']));

mkdirSync(folder, { recursive: true });
writeFileSync(`${folder}/package.json`, JSON.stringify({ private: true, dependencies }));
// Without its peers, so that Nest shares the checkout's rxjs, passport and reflect-metadata with the tests.
const flags = ['--legacy-peer-deps', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
execFileSync('npm', ['install', ...flags], { cwd: folder, stdio: 'inherit' });
