import type { RSocketConnection, RSocketContext } from 'nest-rsocket';
import type { Connection, IncomingRequest } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import type { Principal } from '../principal.js';
import { lapseOf } from './lapse.js';

/** In the `locals` of a connection or a request: its identity, or `null` for an anonymous one. */
const IDENTITY = Symbol.for('nest-rsocket.identity');

export type Holder = Pick<Connection | IncomingRequest, 'locals'>;

/** What it was last given, lapsed or not. Never decide on access by it. */
export function grantOf(holder: Holder): Identity | null | undefined {
  return holder.locals[IDENTITY] as Identity | null | undefined;
}

/** `null` where there is none or it has lapsed, and `undefined` where the security module has not seen it. */
export function identityOf(holder: Holder): Identity | null | undefined {
  const identity = grantOf(holder);
  return identity && lapseOf(identity) ? null : identity;
}

/** A SETUP has no request, so its identity is that of the connection. */
export function holderOf(context: RSocketContext): Holder {
  return context.request ?? context.connection;
}

export function setIdentity(holder: Holder, identity: Identity | undefined): void {
  holder.locals[IDENTITY] = identity ?? null;
}

/** The caller behind a context, or the user of a connection. `undefined` once their credentials have lapsed. */
export function userOf(source: RSocketContext | RSocketConnection): Principal | undefined {
  return identityOf('connection' in source ? holderOf(source) : source)?.user;
}
