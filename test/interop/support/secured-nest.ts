import { Controller } from '@nestjs/common';
import { EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import jsonwebtoken from 'jsonwebtoken';
import { ConnectPattern, Inbound, RouteParam, RSocketServer, type RSocketStream } from 'nest-rsocket';
import {
  CurrentUser,
  type Principal,
  RSocketSecurityModule,
  type RSocketSecurityOptions,
  TokenService,
} from 'nest-rsocket/security';
import { map } from 'rxjs';
import { Observations } from './observations.js';

export const JWT = {
  secret: 'a secret that only the interop tests use',
  issuer: 'interop',
  audience: 'staff',
};

export const passwordOf = (username: string) => ({ username, password: `${username}-pässword` });

/** A token that is good, but for what `claims` and `secret` change. */
export function tokenOf(sub: string, claims: object = {}, secret = JWT.secret) {
  const roles = sub === 'ada' ? ['ADMIN'] : ['USER'];
  const exp = Math.floor(Date.now() / 1000) + 3600;
  return {
    token: jsonwebtoken.sign({ sub, roles, exp, iss: JWT.issuer, aud: JWT.audience, ...claims }, secret),
  };
}

@Controller()
class SecuredRoutes {
  constructor(private readonly observations: Observations) {}

  @MessagePattern('me')
  me(@CurrentUser() { name }: Principal) {
    return { name };
  }

  @MessagePattern('admin.me')
  admin(@CurrentUser() { name }: Principal) {
    return { name };
  }

  @MessagePattern('admin.stream')
  async *stream(@CurrentUser() { name }: Principal) {
    yield* [{ name }, { name }];
  }

  @MessagePattern('admin.channel')
  channel(@Inbound() items: RSocketStream<object>, @CurrentUser() { name }: Principal) {
    return items.pipe(map(() => ({ name })));
  }

  @EventPattern('admin.note.{key}')
  note(@RouteParam('key') key: string, @CurrentUser() { name }: Principal) {
    this.observations.of(key).put({ name });
  }

  @ConnectPattern('admin.hello.{key}')
  hello(@RouteParam('key') key: string, @Payload() data: object, @CurrentUser() { name }: Principal) {
    this.observations.of(key).put({ name, data });
  }
}

export type SecuredNest = Awaited<ReturnType<typeof startSecuredNest>>;

/** The same users, rules and routes as the Spring peer has under its profile `secured`. */
export async function startSecuredNest(options: RSocketSecurityOptions = {}) {
  const user = (username: string, role: string, disabled = false) => {
    return { username, password: `{noop}${passwordOf(username).password}`, roles: [role], disabled };
  };
  const security = RSocketSecurityModule.forRoot({
    simple: { users: [user('ada', 'ADMIN'), user('zoë', 'USER'), user('dan', 'USER', true)] },
    jwt: JWT,
    tokens: {},
    rules: (rules) =>
      rules
        .matcher(({ route }) => route.startsWith('admin.'))
        .hasRole('ADMIN')
        .setup()
        .permitAll()
        .anyExchange()
        .authenticated(),
    ...options,
  });
  const module = await Test.createTestingModule({
    imports: [security],
    controllers: [SecuredRoutes],
    providers: [Observations],
  }).compile();
  const strategy = new RSocketServer({ url: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'], gracePeriod: 0 });
  const app = module.createNestMicroservice({ strategy, logger: false });
  await app.listen();
  const [tcp, ws] = strategy.addresses;
  return {
    urls: { tcp, ws },
    tokens: app.get(TokenService),
    observed: (key: string) => app.get(Observations).of(key),
    close: () => app.close(),
  };
}
