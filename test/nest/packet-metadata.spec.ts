import { Controller } from '@nestjs/common';
import { ClientProxy, Ctx, MessagePattern } from '@nestjs/microservices';
import { MimeType, RSocketContext } from 'nest-rsocket';
import { Mailbox } from '../support/events.js';
import { values } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

async function start() {
  const seen = new Mailbox<unknown>();
  @Controller()
  class Reader {
    @MessagePattern('read', { interaction: ['request-response', 'fire-and-forget', 'stream', 'channel'] })
    read(@Ctx() context: RSocketContext) {
      seen.put([context.getMetadata(), context.metadata.get('text/plain')?.length]);
      return 1;
    }
  }
  return { seen, ...(await startApp({ controllers: [Reader] })) };
}

const withHook = 'setOnDispatchHook' in ClientProxy.prototype ? it : it.skip;

withHook("a dispatch hook's metadata travels with every interaction, beside the call's own", async () => {
  const { client, seen } = await start();
  let count = 0;
  client.setOnDispatchHook((packet) => void (packet.metadata = { id: `é${++count}` }));
  const calls = [
    () => values(client.send('read', 1, { metadata: { 'text/plain': 'a' } })),
    () => values(client.emit('read', 1, { metadata: [{ mimeType: 'text/plain', content: 'a' }] })),
    () => values(client.stream('read', 1, { metadata: Uint8Array.of(0xa1, 0, 0, 1, 97) })),
    () => values(client.channel('read', [1], { metadata: { 'text/plain': 'a' } })),
    async () => {
      for await (const item of client.stream('read', 1, { metadata: { 'text/plain': 'a' } })) {
        expect(item).toBe(1);
      }
    },
  ];
  for (const [index, call] of calls.entries()) {
    await call();
    expect(await seen.next()).toEqual([{ id: `é${index + 1}` }, 1]);
  }
});

withHook('it is left off where the metadata has room only for a route', async () => {
  const { newClient, seen } = await start();
  const client = newClient({ metadataMimeType: MimeType.ROUTING });
  client.setOnDispatchHook((packet) => void (packet.metadata = { id: '1' }));
  await values(client.send('read', 1));
  expect(await seen.next()).toEqual([undefined, undefined]);
});

it.each([undefined, '{', 'null', '[]'])('there is none for the entry %p', async (content) => {
  const { client, seen } = await start();
  await values(client.send('read', 1, { metadata: { 'message/x.nest-rsocket.packet.v0': content } }));
  expect(await seen.next()).toEqual([undefined, undefined]);
});
