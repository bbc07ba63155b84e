import type { RSocketContext } from '../context.js';

const HTTP_REQUEST = Symbol.for('nest-rsocket.http-request');
/** A method that the security module puts on Nest's execution contexts, to add the caller's credentials. */
const ADD_CREDENTIALS = Symbol.for('nest-rsocket.http-credentials');

interface Execution {
  [ADD_CREDENTIALS]?: (request: object, context: RSocketContext) => void;
}

/**
 * What code written for HTTP gets as the request. It holds nothing that the caller wrote. There is one
 * for each call, so that the `user` which a guard sets reaches the next guard.
 */
export function httpRequestOf(context: RSocketContext, execution: object): object {
  const { locals } = context.request ?? context.connection;
  if (locals[HTTP_REQUEST]) return locals[HTTP_REQUEST];
  const { address: ip, port: remotePort } = context.connection;
  const headers: Record<string, string | undefined> = {};
  const header = (name: string): string | undefined => headers[name.toLowerCase()];
  const request = {
    ip,
    ips: [],
    socket: { remoteAddress: ip, remotePort },
    url: '/',
    headers,
    header,
    get: header,
    body: {},
    query: {},
    cookies: {},
  };
  (execution as Execution)[ADD_CREDENTIALS]?.(request, context);
  return (locals[HTTP_REQUEST] = request);
}
