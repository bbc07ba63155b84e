import type { Client } from 'nest-rsocket/core';
import { collect } from '../support/events.js';

type Call = (client: Client, route: string, options?: any) => Promise<unknown>;

/** One call in each interaction. */
export const INTERACTIONS = Object.entries<Call>({
  'request-response': (client, route, options) => client.send(route, 1, options),
  'fire-and-forget': (client, route, options) => client.emit(route, 1, options),
  stream: (client, route, options) => collect(client.stream(route, 1, options)),
  channel: (client, route, options) => collect(client.channel(route, [1], options)),
  'metadata-push': (client, route, options) =>
    client.metadataPush(options?.metadata ?? { 'text/plain': 'hello' }, { ...options, route }),
});
