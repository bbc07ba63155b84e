import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** From the compiled file, in dist/esm/bench/processes. */
const script = (name: string): URL => new URL(`../../../../scripts/released/${name}`, import.meta.url);

/** Node's options that make `nest-rsocket` the released build. */
export const USE_RELEASED = ['--import', script('use.mjs').href];

export function buildReleased(): void {
  execFileSync(process.execPath, [fileURLToPath(script('build.mjs'))], { stdio: 'inherit' });
}

/** Otherwise a run could compare today's build with itself. */
export function assertReleasedBuild(): void {
  const entry = import.meta.resolve('nest-rsocket');
  if (!entry.includes('/target/released/')) throw new Error(`This is not the released build: ${entry}`);
}
