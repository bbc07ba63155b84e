import { connect } from 'nest-rsocket/core';
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { HOST, type Contender } from '../contender.js';
import { messages } from '../messages.js';

const PROJECT = resolve('test/interop/spring');
const OWN_BUILD = resolve('bench/target/spring');
const JAR = 'spring-peer.jar';

/** The latest build of the newest Boot that the interop tests have made, or else a build of our own. */
function findJar(): string {
  const builds = join(PROJECT, 'target');
  const folders = (path: string): string[] =>
    existsSync(path) ? readdirSync(path).filter((name) => /^[\d.a-f]+$/.test(name)) : [];
  const boot =
    folders(builds)
      .sort(new Intl.Collator('en', { numeric: true }).compare)
      .at(-1) ?? '';
  const [latest] = folders(join(builds, boot))
    .map((build) => join(builds, boot, build, JAR))
    .filter((jar) => existsSync(jar))
    .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
  if (latest) return latest;
  const jar = join(OWN_BUILD, JAR);
  if (!existsSync(jar)) {
    execFileSync('mvn', ['-B', '-q', `-Dpeer.directory=${OWN_BUILD}`, 'package'], { cwd: PROJECT });
  }
  return jar;
}

/** The Spring Boot application of the interop tests, with the JVM's defaults, under our core client. */
export const spring: Contender = {
  async serve() {
    // It ends when its input does, and so with this process.
    const java = spawn('java', ['-jar', findJar()], { stdio: ['pipe', 'pipe', 'inherit'] });
    for await (const line of createInterface({ input: java.stdout })) {
      if (!line.includes('"ready"')) continue;
      const { value } = JSON.parse(line) as { value: { port: string; bootVersion: string } };
      return { address: `tcp://${HOST}:${value.port}`, pid: java.pid, version: value.bootVersion };
    }
    throw new Error('The Spring peer ended before it listened. It needs JDK 17 or later.');
  },

  async connect(url) {
    const client = await connect(url);
    return {
      request: (request) => client.send('echo.object', request),
      bytes: (bytes) => client.send('echo.bytes', bytes, { responseType: 'bytes' }),
      async channel(count, onItem) {
        for await (const item of client.channel('channel.objects', messages(count))) onItem(item);
      },
    };
  },
};
