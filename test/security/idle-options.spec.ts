import { secret, startSecured, users } from './harness.js';
import { Injectable, Scope } from '@nestjs/common';
import { PreAuthorize, SecurityContext, hasRole } from 'nest-rsocket/security';
import { generateKeyPairSync } from 'node:crypto';
import { MemoryTokenStore } from '../../libs/nest-rsocket-security/src/tokens/memory-store.js';

const { publicKey, privateKey } = generateKeyPairSync('ed25519');
const userService = { findByUsername: () => undefined, updatePassword() {} };
const shared = () => new MemoryTokenStore();
const forgetful = () => Object.assign(shared(), { saveRehash: undefined });
const permissionEvaluator = { hasPermission: () => true };
const encoder = { verify: () => false };

async function warningsOf(security: any, options = {}) {
  return (await startSecured(security, options)).log.lines;
}

test.each([
  ['permissionEvaluator', { permissionEvaluator }],
  ['http', { http: true }],
  ["roleHierarchy names the role 'ADMN'", { simple: { users }, roleHierarchy: { ADMN: ['USER'] } }],
  ['tokens.store', { jwt: { publicKey }, tokens: {} }],
  ['tokens.maxLifetime', { jwt: { publicKey }, tokens: { store: shared(), maxLifetime: 600_000 } }],
  ['tokens.keyId', { jwt: { publicKey }, tokens: { store: shared(), keyId: 'one' } }],
  ['tokens.refreshLifetime', { jwt: { secret }, tokens: { refreshLifetime: 900_000, maxLifetime: 600_000 } }],
  ['tokens.accessLifetime', { jwt: { secret }, tokens: { accessLifetime: 9000, maxLifetime: 6000 } }],
  ['updatePassword', { simple: { userService }, jwt: { publicKey }, tokens: { store: shared() } }],
  ['updatePassword', { simple: { userService }, jwt: { secret }, tokens: { store: forgetful() } }],
  ['jwt.timeout', { jwt: { secret, timeout: 100 } }],
  ['simple.encoders.own', { simple: { users, encoders: { own: encoder } } }],
])('start-up says that %s can have no effect', async (name, security) => {
  expect(await warningsOf(security)).toEqual([expect.stringContaining(name)]);
});

test.each([
  { simple: { users }, roleHierarchy: { ADMIN: ['STAFF'], STAFF: ['USER'] } },
  { simple: { users }, jwt: { secret }, roleHierarchy: { PARTNER: ['USER'] } },
  { simple: { userService, encoders: { own: encoder } } },
  { simple: { users: [{ username: 'ada', password: '{own}x' }], encoders: { own: encoder } } },
  { simple: { userService }, jwt: { publicKey }, tokens: { privateKey, keyId: 'one', maxLifetime: 600_000 } },
  { jwt: { publicKey }, tokens: { store: shared() } },
  { jwt: { secret, timeout: 100, validate: () => true } },
])('options that work are not reported: %#', async (security) => {
  expect(await warningsOf(security)).toEqual([]);
});

test('http is not reported where there are HTTP routes to guard', async () => {
  expect(await warningsOf({ http: true }, { hybrid: {} })).toEqual([]);
});

// These come last: a decorator turns method security on for the whole process.

test("a policy's role that no user has is reported, unless a job may be given it", async () => {
  @Injectable()
  class Payroll {
    @PreAuthorize(hasRole('ROLE_ADMIN', 'AUDITR'))
    total() {}
  }
  const job = { provide: 'job', inject: [SecurityContext], useFactory: () => ({}) };
  const security = { simple: { users }, permissionEvaluator };
  expect(await warningsOf(security, { providers: [Payroll] })).toEqual([
    expect.stringContaining("Payroll.total names the role 'AUDITR'"),
  ]);
  expect(await warningsOf(security, { providers: [Payroll, job] })).toEqual([]);
});

test.each([
  ['a class', (type) => ({ useClass: type })],
  ['a transient class', (type) => ({ useClass: type, scope: Scope.TRANSIENT })],
  ['a factory', (type) => ({ useFactory: () => new type() })],
])(
  'an arrow function that the @PreAuthorize of %s does not cover is reported once',
  async (_name, provider) => {
    @PreAuthorize(hasRole('ADMIN'))
    @Injectable()
    class Payroll {
      readonly format = String;
      readonly total = () => 1;
    }
    const holders = ['one', 'two'].map((provide) => ({
      provide,
      inject: [Payroll],
      useFactory: () => provide,
    }));
    const providers = [{ provide: Payroll, ...provider(Payroll) }, ...holders];
    expect(await warningsOf({ jwt: { secret } }, { providers })).toEqual([
      expect.stringContaining('Payroll.total is a property'),
    ]);
  },
);
