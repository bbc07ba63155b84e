import { MimeType, connect, type Client } from 'nest-rsocket/core';
import assert from 'node:assert/strict';

export const counts = { connections: 0, replies: 0, notes: 0 };

/** Numbers choose the transport, the data type and resume, so that twelve in a row cover every mix. */
export async function connectAs(number: number, addresses: string[]) {
  const client = await connect(addresses[number % 2], {
    dataMimeType: number % 3 === 0 ? MimeType.CBOR : MimeType.JSON,
    resume: number % 4 >= 2,
    reconnect: false,
  });
  counts.connections++;
  return client;
}

function verify(reply: unknown, expected: unknown) {
  assert.deepEqual(reply, expected);
  counts.replies++;
}

export async function echo(client: Client, tag: string, length = 10) {
  const data = { text: tag.padEnd(length, tag) };
  verify(await client.send(`echo.${tag}`, data), { id: tag, data });
}

export async function readStream(client: Client, tag: string, to: number, leaveAfter = Infinity) {
  let index = 0;
  for await (const item of client.stream('count', { tag, to })) {
    verify(item, { tag, index });
    if (++index === leaveAfter) break;
  }
  assert.equal(index, Math.min(to, leaveAfter));
}

export async function mirror(client: Client, tag: string, count: number) {
  function* items() {
    for (let index = 0; index < count; index++) yield { tag, index };
  }
  let index = 0;
  for await (const item of client.channel('mirror', items())) verify(item, { tag, index: index++ });
  assert.equal(index, count);
}

/** Every interaction at once. Notes are `counted` unless their sender may die before they arrive. */
export async function mixedTraffic(client: Client, tag: string, counted: boolean) {
  await client.emit('note', { counted });
  if (counted) counts.notes++;
  await Promise.all([
    echo(client, tag),
    echo(client, `${tag}-large`, 100_000),
    readStream(client, tag, 30),
    readStream(client, `${tag}-left`, 1_000_000, 5),
    mirror(client, tag, 20),
    client.send('fail', { tag }).then(assert.fail, (error) => verify(error.message, `refused ${tag}`)),
  ]);
}
