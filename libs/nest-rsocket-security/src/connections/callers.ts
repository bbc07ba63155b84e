import type { RSocketConnection, RSocketContext } from 'nest-rsocket';
import type { Connection, IncomingRequest } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import type { Principal } from '../principal.js';
import { lapseOf } from './lapse.js';

/** In the `locals` of a connection or a request: its identity, or `null` for an anonymous one. */
const IDENTITY = Symbol.for('nest-rsocket.identity');

type Holder = Pick<Connection | IncomingRequest, 'locals'>;

/** `undefined` where the security module has not seen it. */
export function identityOf(holder: Holder): Identity | null | undefined {
  return holder.locals[IDENTITY] as Identity | null | undefined;
}

/** A SETUP has no request, so its identity is that of the connection. */
export function holderOf(context: RSocketContext): Holder {
  return context.request ?? context.connection;
}

export function setIdentity(holder: Holder, identity: Identity | undefined): void {
  holder.locals[IDENTITY] = identity ?? null;
}

/** The caller behind a context, or the user that a connection holds now. */
export function userOf(source: RSocketContext | RSocketConnection): Principal | undefined {
  if ('connection' in source) return identityOf(holderOf(source))?.user;
  const identity = identityOf(source);
  return identity && !lapseOf(identity) ? identity.user : undefined;
}
