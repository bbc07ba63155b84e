// Follows docs/tutorial.md in an empty folder, then the Vitest recipe of docs/testing.md in the same application.
// Everything comes from the pages: a block after "Create `path`:" or "Replace `path`:" is written there,
// an sh block is run, and the lines of a text block after it must be in its output, in that order.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { freePort } from './free-port.mjs';

const BLOCK = /(?:^(Create|Replace) `(\S+)`:\n\n(?:<!--[^\n]*-->\n\n)?)?^```(\w+)\n(.*?)^```$/gms;
/** The one command that the reader leaves running. */
const SERVER = 'npm start\n';
const COMMAND_TIMEOUT = 600_000;

const { name, version } = JSON.parse(readFileSync('package.json', 'utf8'));
const tarball = `${name}-${version}.tgz`;
const scratch = mkdtempSync(join(tmpdir(), 'nest-rsocket-tutorial-'));
const port = await freePort();
const running = new Set();
const env = {
  // `npm run` passes on its own project's settings, which a reader's terminal does not have.
  ...Object.fromEntries(
    Object.entries(process.env).filter(([key]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(key)),
  ),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
};

function stepsOf(page) {
  const text = page.replaceAll('7878', port).replaceAll(`/path/to/${tarball}`, join(scratch, tarball));
  const steps = [];
  for (const [, verb, path, language, content] of text.matchAll(BLOCK)) {
    if (path) steps.push({ path, content, replaces: verb === 'Replace' });
    else if (language === 'sh') steps.push({ commands: content, expected: [] });
    else if (language === 'text') steps.at(-1).expected.push(...content.trimEnd().split('\n'));
    else assert.fail(`The page does not say where this block goes:\n${content}`);
  }
  return steps;
}

function firstMissing(lines, output) {
  let from = 0;
  return lines.find((line) => {
    const at = output.indexOf(line, from);
    from = at + line.length;
    return at < 0;
  });
}

/** Each shell leads a process group, so that what it started ends with it. */
function stop(shell) {
  if (running.delete(shell)) process.kill(-shell.pid, 'SIGKILL');
}

/** Gives the folder that the commands end in. */
async function run({ commands, expected }, cwd) {
  const lastFolder = join(scratch, 'cwd');
  const script = `${commands}pwd > '${lastFolder}'`;
  const shell = spawn('bash', ['-ec', script], {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  running.add(shell);
  shell.on('exit', () => running.delete(shell));
  const timer = setTimeout(() => stop(shell), COMMAND_TIMEOUT);
  let output = '';
  const serving = new Promise((resolve) => {
    const collect = (chunk) => {
      output += stripVTControlCharacters(String(chunk));
      if (commands === SERVER && !firstMissing(expected, output)) resolve([0]);
    };
    shell.stdout.on('data', collect);
    shell.stderr.on('data', collect);
  });
  const [code, signal] = await Promise.race([serving, once(shell, 'close')]);
  clearTimeout(timer);
  assert(code === 0, `This ended with ${signal ?? code}:\n${commands}\n${output}`);
  const missing = firstMissing(expected, output);
  assert(!missing, `This did not print ${missing}:\n${commands}\n${output}`);
  return commands === SERVER ? cwd : readFileSync(lastFolder, 'utf8').trim();
}

async function follow(page, cwd) {
  const steps = stepsOf(page);
  assert(
    steps.some(({ expected }) => expected?.length),
    'The page shows no output to check.',
  );
  for (const step of steps) {
    if (step.commands) {
      cwd = await run(step, cwd);
      console.log(`${Math.round(process.uptime())} s: ${step.commands.split('\n')[0]}`);
    } else {
      const file = resolve(cwd, step.path);
      assert.equal(existsSync(file), step.replaces, `The page is wrong about whether ${step.path} exists.`);
      writeFileSync(file, step.content);
    }
  }
}

/** The same versions as the interop tests, so that the manual shows what is tested and Maven's cache serves. */
function checkSpringVersions(page) {
  const pom = readFileSync('test/interop/spring/pom.xml', 'utf8');
  for (const [, library, wanted] of pom.matchAll(/<(boot|security)\.version>(.*?)</g)) {
    assert(
      page.includes(`version>${wanted}<`),
      `Give the tutorial's pom.xml the ${library} version ${wanted}.`,
    );
  }
}

// Those groups do not get the terminal's Ctrl-C.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
process.on('exit', () => {
  running.forEach(stop);
  rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
});

const tutorial = readFileSync('docs/tutorial.md', 'utf8');
const recipe = /^### Vitest with fake timers\n.*?(?=^#+ |$(?!\n))/ms.exec(
  readFileSync('docs/testing.md', 'utf8'),
);
assert(recipe, 'docs/testing.md has no section "Vitest with fake timers".');
checkSpringVersions(tutorial);
execFileSync('npm', ['pack', '--silent', '--pack-destination', scratch], { stdio: 'inherit' });
await follow(tutorial, scratch);
await follow(recipe[0], join(scratch, 'radar'));
running.forEach(stop);
console.log('The tutorial and the Vitest recipe do what their pages say');
