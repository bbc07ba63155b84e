import { generate } from 'selfsigned';

export interface KeyPair {
  key: string;
  cert: string;
}

type Options = NonNullable<Parameters<typeof generate>[1]>;

async function issue(name: string, extensions: Options['extensions'], ca?: KeyPair): Promise<KeyPair> {
  const options: Options = { keyType: 'ec', algorithm: 'sha256', extensions, ca };
  const issued = await generate([{ name: 'commonName', value: name }], options);
  return { key: issued.private, cert: issued.cert };
}

async function create() {
  const authority = await issue('Test CA', [
    { name: 'basicConstraints', cA: true, critical: true },
    { name: 'keyUsage', keyCertSign: true, critical: true },
  ]);
  const altNames = [
    { type: 2 as const, value: 'localhost' },
    { type: 7 as const, ip: '127.0.0.1' },
  ];
  const forClients: Options['extensions'] = [{ name: 'extKeyUsage', clientAuth: true }];
  return {
    /** The authority's certificate, for the TLS option `ca`. */
    ca: authority.cert,
    /** For localhost and 127.0.0.1. */
    server: await issue('localhost', [{ name: 'subjectAltName', altNames }], authority),
    client: await issue('test-client', forClients, authority),
    /** A client certificate that the authority did not sign. */
    stranger: await issue('stranger', forClients),
  };
}

let created: ReturnType<typeof create> | undefined;

/** Made on first use, so that the repository holds no key and nothing expires. */
export function certificates(): ReturnType<typeof create> {
  return (created ??= create());
}
