import type { Transport, Transports } from './transport.js';

/** Parses an address and finds the transport for its scheme. */
export function resolveUrl<Role extends keyof Transport>(
  address: string,
  transports: Transports,
  role: Role,
): { url: URL; transport: Required<Pick<Transport, Role>> } {
  const schemes = Object.keys(transports).filter((scheme) => transports[scheme][role]);
  const url = parse(address);
  const scheme = url?.protocol.slice(0, -1) ?? '';
  if (!url || !schemes.includes(scheme)) {
    const shown = String(address)
      .replace(/\/\/.*@/, '//')
      .replace(/\?.*/, '');
    throw new TypeError(
      `Cannot ${role === 'listen' ? 'listen on' : 'connect to'} '${shown}'. ` +
        `Give a URL such as ${schemes[0]}://127.0.0.1:7878, with one of the schemes ${schemes.join(', ')}.`,
    );
  }
  return { url, transport: transports[scheme] as Required<Pick<Transport, Role>> };
}

function parse(address: string): URL | undefined {
  try {
    // `tcp://:7878` names no host and gets loopback.
    return new URL(address.replace('://:', '://127.0.0.1:'));
  } catch {
    return undefined;
  }
}

/** Without user, password and query, any of which may be a secret. */
export function displayUrl(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname === '/' ? '' : url.pathname}`;
}
