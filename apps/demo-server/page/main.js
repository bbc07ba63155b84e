/* global location */
import { typed } from 'nest-rsocket/contract';
import { Client } from 'nest-rsocket/core';
import * as z from 'zod';
import { offerSignIn } from './account.js';
import { byId, show } from './dom.js';
import { offerRadio } from './radio.js';
import { sweep } from './sweep.js';
import { track } from './track.js';

// Before any schema is made, or zod tries eval, which the page's Content-Security-Policy forbids.
z.config({ jitless: true });
const { auth, radar, radio, staff } = await import('../../demo-contract/src/index.js');

const url = `${location.origin.replace(/^http/, 'ws')}/rsocket`;
const client = new Client(url, { reconnect: { initial: true } });
const api = typed(client, { ...radar, ...radio, ...auth, ...staff });
let session;

/** These streams end with their connection, so each new one opens them again. */
function openStreams(signal) {
  for (const [name, run] of Object.entries({ sweep, track })) {
    show(`${name}-error`, '');
    run(api, signal).catch((error) => signal.aborted || show(`${name}-error`, error.message));
  }
}

client.onStatus((status, reason) => {
  show('status', status);
  show('status-detail', reason?.message ?? url);
  byId('status').className = status;
  session?.abort();
  if (status !== 'connected') return;
  session = new AbortController();
  openStreams(session.signal);
});
offerSignIn(api);
offerRadio(api);
await client.connect();
