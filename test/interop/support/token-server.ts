// A program: one instance of a service whose tokens are in Redis. It tells its parent where it listens.
// It also runs on the released build.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { RSocketServer } from 'nest-rsocket';
import {
  CurrentUser,
  type Principal,
  RedisTokenStore,
  RSocketSecurityModule,
  TokenService,
} from 'nest-rsocket/security';
import { NEVER, startWith } from 'rxjs';

const [redisUrl, secret] = process.argv.slice(2);
const hashes = new Map<string, string>();
const userService = {
  findByUsername: (username: string) =>
    hashes.has(username) ? { username, password: hashes.get(username)! } : undefined,
};

@Controller()
class TokenRoutes {
  constructor(private readonly tokens: TokenService) {}

  @MessagePattern('open.issue')
  issue(@Payload() name: string) {
    return this.tokens.issue({ name, roles: ['USER'] });
  }

  @MessagePattern('open.hash')
  setHash(@Payload() { username, hash }: { username: string; hash: string }) {
    hashes.set(username, hash);
  }

  @MessagePattern('open.signin')
  signIn(@Payload() { username, password }: { username: string; password: string }) {
    return this.tokens.signIn(username, password);
  }

  @MessagePattern('open.everywhere')
  signOutEverywhere(@Payload() name: string) {
    return this.tokens.signOutEverywhere(name);
  }

  @MessagePattern('open.refresh')
  refresh(@Payload() refreshToken: string) {
    return this.tokens.refresh(refreshToken);
  }

  @MessagePattern('signout')
  signOut(@CurrentUser() user: Principal) {
    return this.tokens.signOut(user);
  }

  @MessagePattern('me')
  me(@CurrentUser() { name, authorities, claims }: Principal) {
    return { name, authorities, claims };
  }

  @MessagePattern('watch', { interaction: 'stream' })
  watch() {
    return NEVER.pipe(startWith('watching'));
  }
}

@Module({
  imports: [
    RSocketSecurityModule.forRoot({
      simple: { userService },
      jwt: { secret },
      tokens: { store: new RedisTokenStore({ url: redisUrl }) },
      rules: (rules) => rules.setup().permitAll().route('open.*').permitAll().anyRequest().authenticated(),
    }),
  ],
  controllers: [TokenRoutes],
})
class TokenServerModule {}

process.on('disconnect', () => process.exit());
const strategy = new RSocketServer({ url: 'tcp://127.0.0.1:0' });
const app = await NestFactory.createMicroservice(TokenServerModule, { strategy, logger: ['warn', 'error'] });
await app.listen();
process.send!(strategy.addresses[0]);
