// Calls each address among its arguments, and has the server call it back.
import assert from 'node:assert/strict';
import { MimeType, connect } from 'nest-rsocket/core';
import { checkBackPressure, interact, limits, routes } from './exchange.mjs';

for (const url of process.argv.slice(2)) {
  const client = await connect(url, { limits, responder: routes() });
  await interact(client);
  await checkBackPressure(client);
  assert.equal(await client.send('call-back'), 'done');
  await client.close();

  // Several at once, as all TCP clients read into one buffer.
  const formats = [MimeType.CBOR, MimeType.CBOR, MimeType.JSON, MimeType.JSON];
  const clients = await Promise.all(formats.map((dataMimeType) => connect(url, { dataMimeType })));
  await Promise.all(clients.map(interact));
  await Promise.all(clients.map((each) => each.close()));
}
