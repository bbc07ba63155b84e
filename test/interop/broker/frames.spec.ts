import fc from 'fast-check';
import { decodeBrokerFrame, encodeBrokerFrame, type BrokerFrame } from 'nest-rsocket/broker';
import { WELL_KNOWN_KEYS, anyFrame, hex } from '../../broker/frame-samples.js';
import { START_TIMEOUT, runJava } from './programs.js';

/** `keys` gives the name of Java's constant for each of our well-known keys. */
async function askJava(frames: BrokerFrame[], keys: object = {}) {
  const program = await runJava('frames.Frames');
  program.child.stdin.end(JSON.stringify({ frames, keys }));
  return JSON.parse((await program.printed(/RESULT (.*)\n/))[1]);
}

/** Java's keys under the names that follow from their texts, or else from their constants. */
let javaKeys: { name: string; id: number; constant: string }[];

beforeAll(async () => {
  const camelCase = (constant: string) => constant.replace(/(.)([^_]*)_?/g, (_, a, b) => a + b.toLowerCase());
  javaKeys = (await askJava([])).keys
    .filter(({ id }: any) => id >= 0)
    .map((key: any) => ({
      ...key,
      name: /^io\.rsocket\.broker\.(.*)/.exec(key.text)?.[1] ?? camelCase(key.constant),
    }));
}, START_TIMEOUT);

it("has Java's well-known keys, by name and id", () => {
  expect(javaKeys.map(({ name, id }) => [name, id])).toEqual(WELL_KNOWN_KEYS);
});

it("writes Java's bytes, and reads them, for every frame and every key", async () => {
  const tags = Object.fromEntries(javaKeys.map(({ name }) => [name, name]));
  const frames: BrokerFrame[] = [
    { type: 'BROKER_INFO', brokerId: crypto.randomUUID(), timestamp: 1, tags },
    ...fc.sample(anyFrame, { seed: 8001, numRuns: 300 }),
  ];
  const java = await askJava(
    frames,
    Object.fromEntries(javaKeys.map(({ name, constant }) => [name, constant])),
  );
  expect(new Set(frames.map(({ type }) => type)).size).toBe(5);
  for (const [index, frame] of frames.entries()) {
    expect(decodeBrokerFrame(Buffer.from(java.frames[index], 'hex'))).toEqual(frame);
    expect(hex(encodeBrokerFrame(frame))).toBe(java.frames[index]);
  }
});
