// Prints its addresses, and serves until its input ends.
import { listen } from 'nest-rsocket/core';
import { checkBackPressure, interact, limits, routes } from './exchange.mjs';

async function callBack({ connection }) {
  await interact(connection.client);
  await checkBackPressure(connection.client);
  return 'done';
}

const server = await listen(
  ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'],
  () => routes().add('call-back', { requestResponse: callBack }),
  { limits },
);
console.log(server.addresses.join(' '));
process.stdin.on('end', () => server.close()).resume();
