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

/** Pinned, since spring-security-rsocket could not be fetched in the versions that these Boots name. */
const SECURITY_BY_BOOT: Record<string, string> = { '3.5.16': '6.5.7', '4.2.0': '7.0.6' };

export const BOOT_VERSIONS = Object.keys(SECURITY_BY_BOOT);

/** Both Boots bring rsocket-java 1.1.5, so one is enough for what Spring leaves to that library. */
export const LATEST_BOOT = BOOT_VERSIONS.at(-1)!;

const PROJECT = fileURLToPath(new URL('../spring', import.meta.url));
const STALE_AFTER_MS = 60 * 60 * 1000;

/**
 * Gives the jar for a Boot version, and builds it if the sources have changed. Each build gets a private
 * directory that is then renamed after its sources, so simultaneous test runs need no lock.
 */
export async function buildSpringPeer(bootVersion: string): Promise<string> {
  const builds = join(PROJECT, 'target', bootVersion);
  const build = join(builds, hashSources());
  const jar = join(build, 'spring-peer.jar');
  if (existsSync(jar)) return jar;

  mkdirSync(builds, { recursive: true });
  removeStaleBuilds(builds);
  const draft = mkdtempSync(join(builds, 'draft-'));
  try {
    await runMaven(bootVersion, draft);
    renameSync(draft, build);
  } catch (error) {
    // Another run may have finished the same build first.
    if (!existsSync(jar)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return jar;
}

async function runMaven(bootVersion: string, directory: string): Promise<void> {
  const versions = [`-Dboot.version=${bootVersion}`, `-Dsecurity.version=${SECURITY_BY_BOOT[bootVersion]}`];
  const args = ['-B', '-q', ...versions, `-Dpeer.directory=${directory}`, 'package'];
  const env = { MAVEN_OPTS: '-XX:TieredStopAtLevel=1', ...process.env };
  try {
    await promisify(execFile)('mvn', args, { cwd: PROJECT, env });
  } catch (cause: any) {
    throw new Error(
      `Could not build the Spring Boot ${bootVersion} peer, which needs Maven and JDK 17 or later.\n` +
        `${cause.message}\n${cause.stdout}`,
      { cause },
    );
  }
}

function hashSources(): string {
  const sources = readdirSync(join(PROJECT, 'src'), { recursive: true, encoding: 'utf8' })
    .map((name) => join(PROJECT, 'src', name))
    .filter((path) => statSync(path).isFile());
  const hash = createHash('sha256').update(JSON.stringify(SECURITY_BY_BOOT));
  for (const path of [join(PROJECT, 'pom.xml'), ...sources.sort()]) {
    hash.update(relative(PROJECT, path)).update(readFileSync(path));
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
