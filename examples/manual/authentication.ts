import { Controller, Injectable, UnauthorizedException } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { RSocketClient } from 'nest-rsocket';
import type { Credentials } from 'nest-rsocket/core';
import {
  CurrentUser,
  RSocketSecurityModule,
  TokenService,
  hashPassword,
  type Authenticator,
} from 'nest-rsocket/security';
import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, clientOf, closeLater, serve } from './support.js';

const secret = randomBytes(32);

@Controller()
class InfoController {
  @MessagePattern('info.v1')
  info(@CurrentUser('name') name: string): string {
    return name;
  }
}

const controllers = [InfoController];

/** An application that signs its own tokens with the same secret. */
async function serveTokens(accessLifetime?: number): Promise<{ url: string; issue(): Promise<string> }> {
  const security = RSocketSecurityModule.forRoot({ jwt: { secret }, tokens: { accessLifetime } });
  const { app, url } = await serve({ imports: [security], controllers });
  return { url, issue: async () => (await app.get(TokenService).issue({ name: 'bob' })).accessToken };
}

async function passwordAndToken(): Promise<void> {
  const password = randomUUID();
  const token = await (await serveTokens()).issue();
  // #region module
  const security = RSocketSecurityModule.forRoot({
    simple: { users: [{ username: 'ada', password: await hashPassword(password), roles: ['ADMIN'] }] },
    jwt: { secret },
  });
  // #endregion module
  const { url, client: anonymous } = await serve({ imports: [security], controllers });

  // #region client
  const client = new RSocketClient({ url, auth: { username: 'ada', password } }); // the connection's
  const info$ = client.send('info.v1', undefined, { auth: { token } }); // for this request alone
  // #endregion client
  closeLater(client);
  assert.equal(await firstValueFrom(info$), 'bob');
  assert.equal(await firstValueFrom(client.send('info.v1')), 'ada');
  await assert.rejects(anonymous.connect(), { status: 401 });
}

@Injectable()
class KeyRepository {
  private readonly owners = new Map([['key_1', 'billing']]);

  ownerOf(key: string): Promise<string | undefined> {
    return Promise.resolve(this.owners.get(key));
  }
}

// #region authenticator
@Injectable()
class ApiKeys implements Authenticator {
  constructor(private readonly keys: KeyRepository) {}

  async authenticate(credentials: Credentials) {
    if (!('token' in credentials) || !credentials.token.startsWith('key_')) return undefined; // not ours
    const owner = await this.keys.ownerOf(credentials.token);
    if (!owner) throw new UnauthorizedException();
    return { user: { name: owner, roles: ['SERVICE'] } };
  }
}
// #endregion authenticator

async function ownAuthenticator(): Promise<void> {
  const imports = [RSocketSecurityModule.forRoot({ authenticators: [ApiKeys] })];
  const { url } = await serve({ imports, controllers, providers: [ApiKeys, KeyRepository] });
  const nameOf = (token: string): Promise<unknown> =>
    firstValueFrom(clientOf(url, { auth: { token } }).send('info.v1'));
  assert.equal(await nameOf('key_1'), 'billing');
  await assert.rejects(nameOf('key_2'), { status: 401 });
  await assert.rejects(nameOf('of another kind'), { status: 401 });
}

async function renewal(): Promise<void> {
  const server = await serveTokens(2000);
  const { url } = server;
  let asked = 0;
  let onRenewal: () => void;
  const renewed = new Promise<void>((resolve) => (onRenewal = resolve));
  const currentToken = (): Promise<string> => {
    if (++asked === 2) onRenewal();
    return server.issue();
  };
  // #region renewal
  const client = new RSocketClient({ url, auth: async () => ({ token: await currentToken() }) });
  // #endregion renewal
  let connections = 0;
  client.on('connect', () => connections++);
  await closeLater(client).connect();
  await renewed;
  assert.equal(await firstValueFrom(client.send('info.v1')), 'bob');
  assert.equal(connections, 1);
}

export async function run(): Promise<void> {
  await cleanUpAfter(passwordAndToken, ownAuthenticator, renewal);
}
