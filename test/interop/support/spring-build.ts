import { join } from 'node:path';
import { buildMavenProject } from './maven-build.js';

/** Pinned, since spring-security-rsocket could not be fetched in the versions that these Boots name. */
const SECURITY_BY_BOOT: Record<string, string> = { '3.5.16': '6.5.7', '4.2.0': '7.0.6' };

export const BOOT_VERSIONS = Object.keys(SECURITY_BY_BOOT);

/** Both Boots bring rsocket-java 1.1.5, so one is enough for what Spring leaves to that library. */
export const LATEST_BOOT = BOOT_VERSIONS.at(-1)!;

/** Gives the jar for a Boot version, and builds it if the sources have changed. */
export async function buildSpringPeer(bootVersion: string): Promise<string> {
  const build = await buildMavenProject({
    folder: 'spring',
    variant: bootVersion,
    properties: { 'boot.version': bootVersion, 'security.version': SECURITY_BY_BOOT[bootVersion] },
  });
  return join(build, 'spring-peer.jar');
}
