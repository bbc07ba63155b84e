import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { Client, type ClientInterceptor, type RSocketError, type Source } from 'nest-rsocket/core';
import type { Command } from './flags.js';
import { render } from './items.js';
import { printReflection } from './reflection.js';
import { readSettings, type Settings } from './settings.js';
import { print } from './terminal.js';

/** How long a CANCEL may take to leave, when the peer has stopped reading. */
const CANCEL_TIMEOUT = 1000;

/** Connects, makes the call and closes. `stop` cancels it, whatever it is waiting for. */
export async function makeCall(command: Command, stop: AbortSignal): Promise<void> {
  const stopped = once(stop, 'abort').then((): never => {
    throw stop.reason;
  });
  const settings = await Promise.race([readSettings(command), stopped]);
  const end = new CallEnd();
  const client = new Client(command.url.href, { ...settings.client, clientInterceptors: [end] });
  const cancel = new AbortController();
  const call = { ...settings.call, signal: cancel.signal };
  try {
    await Promise.race([interact(client, command, { ...settings, call }, end), stopped]);
  } finally {
    cancel.abort();
    await Promise.race([client.close(), stopped.catch(() => delay(CANCEL_TIMEOUT))]);
  }
}

async function interact(client: Client, command: Command, settings: Settings, end: CallEnd): Promise<void> {
  const { interaction, format, take, flags } = command;
  const { data, call } = settings;
  const route = flags.route ?? null;
  await client.connect();
  if (flags.list || flags.asyncapi) return printReflection(client, call, flags.list ? 'list' : 'asyncapi');
  if (interaction === 'fire-and-forget') return client.emit(route, data, call);
  if (interaction === 'metadata-push') {
    return client.metadataPush(call.metadata ?? [], { ...call, route: route ?? undefined });
  }
  if (interaction === 'request-response') {
    const response = await client.send(route, data, call);
    return response === undefined ? undefined : print(render(response, format));
  }

  const items =
    interaction === 'stream' ? client.stream(route, data, call) : client.channel(route, data as Source, call);
  let count = 0;
  for await (const item of items) {
    await print(render(item, format));
    if (++count === take) return;
  }
  const error = await end.outcome;
  if (error) throw error;
}

/** A server may end its half of a channel and go on reading ours, so the last response is not the end. */
class CallEnd implements ClientInterceptor {
  outcome: Promise<RSocketError | undefined> | undefined;

  readonly request: ClientInterceptor['request'] = (call) => {
    this.outcome = new Promise((resolve) => call.onEnd(resolve));
  };
}
