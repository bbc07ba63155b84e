// Clients that are killed in the middle of their work. They tell their parent when they have reached it.
import { connectAs, counts, echo, mirror, mixedTraffic, readStream } from './traffic.js';

const [count, ...addresses] = process.argv.slice(2);
const ENDLESS = Number.MAX_SAFE_INTEGER;

process.on('disconnect', () => process.exit(1));

const clients = await Promise.all(
  Array.from({ length: Number(count) }, (_, number) => connectAs(number, addresses)),
);
await Promise.all(
  clients.map(async (client, number) => {
    await mixedTraffic(client, `victim-${number}`, false);
    // This stream is never read again, so its generator waits for credit.
    await client.stream('count', { tag: 'stalled', to: ENDLESS })[Symbol.asyncIterator]().next();
  }),
);
for (const [number, client] of clients.entries()) {
  void readStream(client, `endless-${number}`, ENDLESS);
  void mirror(client, `endless-${number}`, ENDLESS);
}
await Promise.all(clients.map((client, number) => echo(client, `last-${number}`)));
process.send!(counts);
