import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import type { ExecutionContext } from '@nestjs/common';
import type { Connection } from 'nest-rsocket/core';
import type { Holder } from '../connections/callers.js';

const CALLER = Symbol.for('nest-rsocket.http-caller');

/** Notes the request as seen. Authenticators get the result in place of a connection: it has the peer's facts. */
export function openCaller(request: { readonly ip?: string }, raw: IncomingMessage): Connection {
  const socket = raw.socket as Partial<TLSSocket>;
  const caller: Pick<Connection, 'id' | 'address' | 'port' | 'headers' | 'certificate' | 'locals'> = {
    id: randomUUID(),
    // `ip` follows the platform's setting for trusted proxies.
    address: request.ip ?? socket.remoteAddress,
    port: socket.remotePort,
    headers: raw.headers,
    locals: {},
    get certificate() {
      const certificate = socket.authorized ? socket.getPeerCertificate?.() : undefined;
      return certificate?.raw ? certificate : undefined;
    },
  };
  Object.defineProperty(request, CALLER, { value: caller, configurable: true });
  return caller as Connection;
}

/** `undefined` unless it is an HTTP request that the option `http` has authenticated. */
export function httpCallerOf(execution: ExecutionContext): Holder | undefined {
  if (execution.getType() !== 'http') return undefined;
  return execution.getArgByIndex<{ [CALLER]?: Holder } | undefined>(0)?.[CALLER];
}
