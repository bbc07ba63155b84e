// What each end serves, and asks of the other, whichever runtime it is on.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Routes } from 'nest-rsocket/core';

const KiB = 1024;
const TEXT = 'Zürich ✈ 東京 🛬';
/** Far more than the two ends and the kernel hold between them. */
const FLOOD = { items: 600, filler: 'x'.repeat(64 * KiB) };
const STALL = 400;

export const limits = { maxPayloadBytes: 512 * KiB, maxBufferedBytes: 2048 * KiB };

export function routes() {
  let hear;
  const heard = new Promise((resolve) => (hear = resolve));
  return new Routes()
    .add('echo', { requestResponse: ({ data }) => data })
    .add('tell', { fireAndForget: ({ data }) => hear(data) })
    .add('heard', { requestResponse: () => heard })
    .add('count', {
      async *requestStream({ data }) {
        for (let n = 0; n < data; n++) yield n;
      },
    })
    .add('double', {
      async *requestChannel(request) {
        for await (const n of request.items()) yield n * 2;
      },
    })
    .add('flood', {
      async *requestStream() {
        for (let n = 0; n < FLOOD.items; n++) yield { madeAt: Date.now(), filler: FLOOD.filler };
      },
    });
}

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

export async function interact(peer) {
  const numbers = Array.from({ length: 1000 }, (_, n) => n);
  for (const text of [TEXT, TEXT.repeat(10_000)]) {
    assert.deepEqual(await peer.send('echo', { text }), { text });
  }
  await peer.emit('tell', { text: TEXT });
  assert.deepEqual(await peer.send('heard'), { text: TEXT });
  assert.deepEqual(await collect(peer.stream('count', numbers.length)), numbers);
  assert.deepEqual(
    await collect(peer.channel('double', numbers)),
    numbers.map((n) => n * 2),
  );
  await assert.rejects(peer.send('nowhere'), { status: 404 });
}

const STALLS = {
  'a slow reader': () => sleep(STALL),
  'a frozen process': () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, STALL),
};

/** With credit for every item, only the socket can hold the sender back. */
export async function checkBackPressure(peer) {
  for (const [name, stall] of Object.entries(STALLS)) {
    let resumedAt;
    const times = [];
    for await (const { madeAt } of peer.stream('flood', undefined, { prefetch: FLOOD.items })) {
      if (times.push(madeAt) > 1) continue;
      await stall();
      resumedAt = Date.now();
    }
    assert.equal(times.length, FLOOD.items);
    const early = times.filter((madeAt) => madeAt < resumedAt).length;
    assert(early < FLOOD.items * 0.75, `The sender made ${early} items for ${name}.`);
  }
}
