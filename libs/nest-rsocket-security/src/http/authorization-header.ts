import type { IncomingMessage } from 'node:http';
import type { Credentials } from 'nest-rsocket/core';
import { invalidCredentials } from '../errors.js';

/** Throws for a header that holds no credentials: it must not pass for anonymous. */
export function credentialsInHeader({ headers, rawHeaders }: IncomingMessage): Credentials | undefined {
  if (headers.authorization === undefined) return undefined;
  // Node keeps the first, and a proxy may have checked the last.
  if (rawHeaders.filter((text, at) => at % 2 === 0 && text.toLowerCase() === 'authorization').length > 1) {
    throw invalidCredentials('the request has more than one Authorization header');
  }
  const [, scheme, value] = /^(bearer|basic) +(\S+)$/i.exec(headers.authorization) ?? [];
  if (!scheme) {
    throw invalidCredentials('the Authorization header is "Bearer" or "Basic", a space and one value');
  }
  if (scheme.toLowerCase() === 'bearer') return { token: value };
  const pair = /^[A-Za-z0-9+/]+={0,2}$/.test(value) ? Buffer.from(value, 'base64').toString() : '';
  const colon = pair.indexOf(':');
  if (colon < 0) throw invalidCredentials('Basic credentials are "username:password" in base64');
  return { username: pair.slice(0, colon), password: pair.slice(colon + 1) };
}
