import { Client, listen } from 'nest-rsocket/core';
import { RecordingLogger } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';

export async function serve(responder, options = {}, url = 'tcp://127.0.0.1:0') {
  const server = await listen(url, () => responder, {
    gracePeriod: 0,
    logger: new RecordingLogger(),
    ...options,
  });
  return Object.assign(closeAfterTest(server), {
    url: server.addresses[0],
    port: Number(new URL(server.addresses[0]).port),
  });
}

export function clientOf(url, options = {}) {
  return closeAfterTest(new Client(url, { gracePeriod: 0, ...options }));
}

/** Answers each request with its name. */
export const named = (name) => ({ requestResponse: () => name });
