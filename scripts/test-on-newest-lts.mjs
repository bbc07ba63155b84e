// Runs the tests on the newest Node LTS, which npm's `node` package supplies.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

const folder = resolve('target/node-lts');
const npm = (args, options) => execFileSync('npm', args, { encoding: 'utf8', ...options });

/** Node 24 became LTS in October 2025, and each October brings the next: 26, and from then on every major. */
function newestLts(now = new Date()) {
  const year = now.getUTCFullYear() - (now.getUTCMonth() < 10 ? 1 : 0);
  const due = year <= 2025 ? 24 : year - 2000;
  const majors = JSON.parse(npm(['view', 'node', 'versions', '--json'])).map((version) => parseInt(version));
  return Math.max(...majors.filter((major) => major <= due && (major % 2 === 0 || major > 26)));
}

mkdirSync(folder, { recursive: true });
writeFileSync(`${folder}/package.json`, JSON.stringify({ private: true, allowScripts: { node: true } }));
npm(['install', `node@${newestLts()}`], { cwd: folder, stdio: 'inherit' });

const env = { ...process.env, PATH: `${folder}/node_modules/node/bin${delimiter}${process.env.PATH}` };
const version = execFileSync(`${folder}/node_modules/node/bin/node`, ['--version'], { encoding: 'utf8' });
console.log(`Testing on Node ${version.trim()}`);
npm(['test', '--', ...process.argv.slice(2)], { env, stdio: 'inherit' });
