// What Redis really held, learnt without the code under test.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { command, type RedisServer } from '../../support/redis.js';
import { eventually } from '../harness.js';

export interface Stored {
  /** The position before it. */
  after: string;
  position: string;
  id: string;
}

const digestOf = (topic: string) => createHash('sha256').update(topic).digest('hex').slice(0, 32);

/** Every message that was ever stored, from Redis's own append-only file. */
export function everStored(redis: RedisServer): Stored[] {
  const file = readFileSync(join(redis.directory, 'appendonlydir', 'appendonly.aof.1.incr.aof'), 'utf8');
  // With the lengths left out, a command is its words.
  const words = file.replace(/\r\n\$\d+\r\n/g, ' ');
  const appends = /XADD \S+\{(\w{8})\w+\}:log .*?(\d+)-0 mark (\S+) previous (\S+) time \d+ data j(\S+)/gi;
  return [...words.matchAll(appends)].map(([, tag, offset, mark, previous, json]) => ({
    after: `${tag}.${Number(offset) - 1}.${previous}`,
    position: `${tag}.${offset}.${mark}`,
    id: JSON.parse(json).id,
  }));
}

/** The positions from which a reader can go on at this moment, the newest last. */
export async function reachable(redis: RedisServer, topic: string): Promise<string[]> {
  const digest = digestOf(topic);
  const keys = ['head', 'log'].map((part) => `nest-rsocket:topic:{${digest}}:${part}`);
  const script = `return { redis.call('HMGET', KEYS[1], 'offset', 'mark'), redis.call('XRANGE', KEYS[2], '-', '+') }`;
  const [head, log] = await eventually(() => command(redis, 'eval', script, 2, ...keys));
  const places = [...log.map(([id, fields]) => [parseInt(id) - 1, fields[3]]), head];
  return places.map((place) => [digest.slice(0, 8), ...place].join('.'));
}
