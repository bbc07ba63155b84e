import { Controller } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { Cluster, Redis } from 'ioredis';
import { RSocketContext } from 'nest-rsocket';
import {
  CurrentUser,
  RSocketSecurityModule,
  RedisTokenStore,
  TokenService,
  type Principal,
  type RSocketSecurityOptions,
  type Tokens,
} from 'nest-rsocket/security';
import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { firstValueFrom, lastValueFrom } from 'rxjs';
import { cleanUpAfter, serve } from './support.js';

const secret = randomBytes(32);

class SignInDto {
  username!: string;
  password!: string;
}

// #region sign-in
@Controller()
class SignInController {
  constructor(private readonly tokens: TokenService) {}

  @MessagePattern('signin.v1')
  signIn(@Payload() { username, password }: SignInDto, @Ctx() context: RSocketContext) {
    return this.tokens.signIn(username, password, context.connection.address);
  }

  @MessagePattern('refresh.v1')
  refresh(@Payload() refreshToken: string) {
    return this.tokens.refresh(refreshToken);
  }

  @MessagePattern('signout.v1')
  signOut(@CurrentUser() user: Principal) {
    return this.tokens.signOut(user);
  }
}
// #endregion sign-in

@Controller()
class InfoController {
  @MessagePattern('info.v1')
  info(@CurrentUser('name') name: string): string {
    return name;
  }
}

async function signInAndOut(): Promise<void> {
  const password = randomUUID();
  const users = [{ username: 'ada', password: `{noop}${password}` }];
  // #region module
  const security = RSocketSecurityModule.forRoot({
    simple: { users },
    jwt: { secret },
    tokens: {},
    rules: (rules) =>
      rules.setup().permitAll().route('signin.v1', 'refresh.v1').permitAll().anyRequest().authenticated(),
  });
  // #endregion module
  const { client } = await serve({
    imports: [security],
    controllers: [SignInController, InfoController],
  });
  const nameOf = ({ accessToken }: Tokens): Promise<unknown> =>
    firstValueFrom(client.send('info.v1', undefined, { auth: { token: accessToken } }));

  const first = await firstValueFrom(client.send<Tokens>('signin.v1', { username: 'ada', password }));
  assert.equal(await nameOf(first), 'ada');
  const second = await firstValueFrom(client.send<Tokens>('refresh.v1', first.refreshToken));
  assert.equal(await nameOf(second), 'ada');
  await lastValueFrom(client.send('signout.v1', undefined, { auth: { token: second.accessToken } }), {
    defaultValue: undefined,
  });
  await assert.rejects(nameOf(second), { status: 401 });
}

/** A store connects when its application starts, and this one starts none. */
function redisOptions(url: string): RSocketSecurityOptions {
  // #region redis
  const tokens = { store: new RedisTokenStore({ url }) }; // such as redis://127.0.0.1:6379
  // #endregion redis
  return { jwt: { secret }, tokens };
}

function redisDeployments(host: string, ca: string): RedisTokenStore[] {
  // #region clients
  const sentinel = new RedisTokenStore({
    createClient: () => new Redis({ name: 'tokens', sentinels: [{ host, port: 26379 }] }),
  });
  const cluster = new RedisTokenStore({ createClient: () => new Cluster([{ host, port: 6379 }]) });
  const privateCa = new RedisTokenStore({ createClient: () => new Redis({ host, tls: { ca } }) });
  // #endregion clients
  return [sentinel, cluster, privateCa];
}

export async function run(): Promise<void> {
  await cleanUpAfter(signInAndOut);
  assert.doesNotThrow(() => redisOptions('redis://127.0.0.1:0'));
  assert.doesNotThrow(() => redisDeployments('127.0.0.1', ''));
  assert.throws(() => redisOptions('127.0.0.1:0'), /needs a url/);
}
