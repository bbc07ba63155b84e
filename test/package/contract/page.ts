// A front end with no Nest, no schema library and no types of Node. scripts/package/contracts.mjs runs it.
import { asyncApi, contract, request, stream, typed, unchecked } from 'nest-rsocket/contract';
import { Routes, connect, listen } from 'nest-rsocket/core';

const radar = contract({
  find: request('radar.{id}', { output: unchecked<{ id: string; seenAt: Date }>() }),
  climb: stream('radar.climb', { input: unchecked<number>(), output: unchecked<number>() }),
});

async function main(): Promise<void> {
  const routes = new Routes()
    .add('radar.{id}', { requestResponse: ({ params }) => ({ id: params.id, seenAt: new Date(0) }) })
    .add('radar.climb', { requestStream: () => [1000, 2000].values() });
  const server = await listen('tcp://127.0.0.1:0', () => routes);
  const client = await connect(server.addresses[0]);
  const api = typed(client, radar);

  // @ts-expect-error: the route has no such variable
  void (() => api.find({ name: 'KL1001' }));
  const { id, seenAt } = await api.find({ id: 'KL1001' });
  let total = 0;
  for await (const feet of api.climb(2)) total += feet;
  const { operations } = asyncApi(radar, { title: 'Radar', version: '1' });
  console.log(id, seenAt.slice(0, 4), total, Object.keys(operations).join());
  await client.close();
  await server.close();
}

void main();
