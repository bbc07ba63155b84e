import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const PROJECT = fileURLToPath(new URL('../python', import.meta.url));
const run = promisify(execFile);

/** The command that runs a script of `test/interop/python`. Its packages are installed on first use. */
export async function pythonCommand(script: string, args: string[] = []): Promise<[string, string[]]> {
  const requirements = join(PROJECT, 'requirements.txt');
  const hash = createHash('sha256').update(readFileSync(requirements)).digest('hex').slice(0, 12);
  const venv = join(PROJECT, 'target', hash);
  const python = join(venv, 'bin', 'python');
  const whole = join(venv, 'installed');
  if (!existsSync(whole)) {
    try {
      await run('python3', ['-m', 'venv', '--clear', venv]);
      await run(python, ['-m', 'pip', 'install', '--quiet', '--requirement', requirements]);
    } catch (cause: any) {
      throw new Error(`Could not install rsocket-py, which needs python3-venv.\n${cause.message}`, { cause });
    }
    writeFileSync(whole, '');
  }
  return [python, [join(PROJECT, script), ...args]];
}
