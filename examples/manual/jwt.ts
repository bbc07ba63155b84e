import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import jsonwebtoken from 'jsonwebtoken';
import { CurrentUser, RSocketSecurityModule, TokenService } from 'nest-rsocket/security';
import assert from 'node:assert/strict';
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, clientOf, serve } from './support.js';

const secret = randomBytes(32);
const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });

@Controller()
class RolesController {
  @MessagePattern('roles.v1')
  roles(@CurrentUser('roles') roles: string[]): string[] {
    return roles;
  }
}

const controllers = [RolesController];

function rolesOf(url: string, token: string): Promise<unknown> {
  return firstValueFrom(clientOf(url, { auth: { token } }).send('roles.v1'));
}

function partnerToken(claims: object): string {
  const usual = { sub: 'eve', iss: 'https://partner.example', aud: 'radar' };
  return jsonwebtoken.sign({ ...usual, ...claims }, privateKey, { algorithm: 'ES256', expiresIn: 60 });
}

async function severalIssuers(): Promise<void> {
  // #region issuers
  const security = RSocketSecurityModule.forRoot({
    jwt: [
      { issuer: 'radar', audience: 'radar', secret },
      { issuer: 'https://partner.example', audience: 'radar', publicKey, claims: { roles: 'groups' } },
    ],
    tokens: {},
  });
  // #endregion issuers
  const { app, url } = await serve({ imports: [security], controllers });
  const { accessToken } = await app.get(TokenService).issue({ name: 'ada', roles: ['ADMIN'] });
  assert.deepEqual(await rolesOf(url, accessToken), ['ADMIN']);
  assert.deepEqual(await rolesOf(url, partnerToken({ groups: 'Billing ADMIN' })), ['Billing', 'ADMIN']);
  assert.deepEqual(await rolesOf(url, partnerToken({ groups: ['Billing ADMIN'] })), ['Billing ADMIN']);
  await assert.rejects(rolesOf(url, partnerToken({ iss: 'radar' })), { status: 401 });
}

async function validation(): Promise<void> {
  const barred = new Set<unknown>();
  // #region validate
  const security = RSocketSecurityModule.forRoot({
    jwt: {
      publicKey,
      issuer: 'https://partner.example',
      audience: 'radar',
      validate: (claims) => claims.email_verified === true && !barred.has(claims.sub),
    },
  });
  // #endregion validate
  const { url } = await serve({ imports: [security], controllers });
  const token = partnerToken({ email_verified: true, roles: ['USER'] });
  assert.deepEqual(await rolesOf(url, token), ['USER']);
  await assert.rejects(rolesOf(url, partnerToken({})), { status: 401 });
  barred.add('eve');
  await assert.rejects(rolesOf(url, token), { status: 401 });
}

export async function run(): Promise<void> {
  await cleanUpAfter(severalIssuers, validation);
}
