import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export interface MavenProject {
  /** Under test/interop. Its pom.xml must set the build directory to `${peer.directory}`. */
  folder: string;
  /** Keeps builds of the same sources with different properties apart. */
  variant?: string;
  /** Passed to Maven with -D. */
  properties?: Record<string, string>;
}

const INTEROP = fileURLToPath(new URL('..', import.meta.url));
const STALE_AFTER_MS = 60 * 60 * 1000;

/**
 * Gives the build directory of a project, and runs `mvn package` if the sources have changed. Each build gets
 * a private directory that is then renamed after its sources, so simultaneous test runs need no lock.
 */
export async function buildMavenProject({
  folder,
  variant = 'default',
  properties = {},
}: MavenProject): Promise<string> {
  const project = join(INTEROP, folder);
  const builds = join(project, 'target', variant);
  const build = join(builds, hashSources(project, properties));
  if (existsSync(build)) return build;

  mkdirSync(builds, { recursive: true });
  removeStaleBuilds(builds);
  const draft = mkdtempSync(join(builds, 'draft-'));
  try {
    await runMaven(project, { ...properties, 'peer.directory': draft });
    renameSync(draft, build);
  } catch (error) {
    // Another run may have finished the same build first.
    if (!existsSync(build)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return build;
}

async function runMaven(project: string, properties: Record<string, string>): Promise<void> {
  const definitions = Object.entries(properties).map(([name, value]) => `-D${name}=${value}`);
  const env = { MAVEN_OPTS: '-XX:TieredStopAtLevel=1', ...process.env };
  try {
    await promisify(execFile)('mvn', ['-B', '-q', ...definitions, 'package'], { cwd: project, env });
  } catch (cause: any) {
    throw new Error(
      `Could not build ${project}, which needs Maven and JDK 17 or later.\n${cause.message}\n${cause.stdout}`,
      { cause },
    );
  }
}

function hashSources(project: string, properties: Record<string, string>): string {
  const sources = readdirSync(join(project, 'src'), { recursive: true, encoding: 'utf8' })
    .map((name) => join(project, 'src', name))
    .filter((path) => statSync(path).isFile());
  const hash = createHash('sha256').update(JSON.stringify(properties));
  for (const path of [join(project, 'pom.xml'), ...sources.sort()]) {
    hash.update(relative(project, path)).update(readFileSync(path));
  }
  return hash.digest('hex').slice(0, 12);
}

function removeStaleBuilds(builds: string): void {
  for (const name of readdirSync(builds)) {
    const path = join(builds, name);
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats && Date.now() - stats.mtimeMs > STALE_AFTER_MS) rmSync(path, { recursive: true, force: true });
  }
}
