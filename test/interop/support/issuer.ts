import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import Provider from 'oidc-provider';

export const AUDIENCE = 'urn:interop:staff';
const CLIENT = { client_id: 'reporter', client_secret: 'a secret for the interop tests' };

export type SigningKey = ReturnType<typeof newKey>;

export function newKey(alg: 'RS256' | 'ES256' = 'ES256') {
  const { privateKey } =
    alg === 'RS256'
      ? generateKeyPairSync('rsa', { modulusLength: 2048 })
      : generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return { ...privateKey.export({ format: 'jwk' }), kid: randomUUID(), alg };
}

/** `oidc-provider` on loopback, which gives JWT access tokens for client credentials. */
export class Issuer {
  url = '';
  /** Drops every request, as in an outage. */
  isDown = false;
  keyFetches = 0;
  private handle!: RequestListener;

  private readonly server = createServer((request, response) => {
    if (this.isDown) return void request.socket.destroy();
    if (!request.url!.startsWith(this.path)) return void response.writeHead(404).end();
    // The provider reads where it is mounted from the difference.
    Object.assign(request, { originalUrl: request.url, url: request.url!.slice(this.path.length) });
    if (request.url === '/jwks') this.keyFetches++;
    this.handle(request, response);
  });

  constructor(private readonly path = '') {}

  async start(...keys: SigningKey[]): Promise<this> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}${this.path}`;
    this.useKeys(...keys);
    return this;
  }

  /** Publishes these keys, and signs with the first. */
  useKeys(...keys: SigningKey[]): void {
    const [{ alg, kid }] = keys;
    const resource = { scope: 'read write', accessTokenFormat: 'jwt', jwt: { sign: { alg, kid } } };
    const grants = { grant_types: ['client_credentials'], redirect_uris: [], response_types: [] };
    this.handle = new Provider(this.url, {
      jwks: { keys },
      clients: [
        {
          ...CLIENT,
          ...grants,
          id_token_signed_response_alg: alg,
          token_endpoint_auth_method: 'client_secret_post',
        },
      ],
      ttl: { ClientCredentials: 3600 },
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        resourceIndicators: { enabled: true, getResourceServerInfo: () => resource },
      },
    }).callback();
  }

  async token(resource = AUDIENCE): Promise<string> {
    const body = new URLSearchParams({
      ...CLIENT,
      grant_type: 'client_credentials',
      scope: 'read',
      resource,
    });
    const response = await fetch(`${this.url}/token`, { method: 'POST', body });
    if (!response.ok) throw new Error(`The issuer gave no token: ${await response.text()}`);
    return (await response.json()).access_token;
  }

  async close(): Promise<void> {
    this.server.close().closeAllConnections();
    await once(this.server, 'close');
  }
}
