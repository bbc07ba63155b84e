// The test of a fresh application that has installed the package. scripts/check-package.mjs runs it.
import { BadRequestException, Controller } from '@nestjs/common';
import { ClientsModule, MessagePattern, Payload } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { Inbound, RSocketClient, RSocketError, RSocketModule, RSocketStream } from 'nest-rsocket';
import { RSocketSecurityModule, Roles } from 'nest-rsocket/security';
import { createTestClient } from 'nest-rsocket/testing';
import assert from 'node:assert/strict';
import { firstValueFrom, toArray } from 'rxjs';

declare function test(name: string, body: () => Promise<void>): void;

const double = { transform: (value: unknown) => (value as number) * 2 };

@Controller()
class ConsumerController {
  @MessagePattern('refuse')
  refuse(@Payload() reason: string): never {
    throw new BadRequestException(reason);
  }

  @MessagePattern('double')
  async *doubled(@Inbound(double) numbers: RSocketStream<number>): AsyncGenerator<number> {
    yield* numbers;
  }
}

@Controller()
class AdminController {
  @Roles('ADMIN')
  @MessagePattern('admin')
  admin(): string {
    return 'in';
  }
}

const hasStatus = (status: number) => (error: unknown) =>
  error instanceof RSocketError && error.status === status;

test('serves a channel through pipes, and an exception with its status', async () => {
  const module = Test.createTestingModule({ imports: [RSocketModule], controllers: [ConsumerController] });
  const client = await createTestClient(await module.compile());
  assert.equal((await firstValueFrom(client.channel('double', [1, 2]).pipe(toArray()))).join(), '2,4');
  await assert.rejects(firstValueFrom(client.send('refuse', 'no')), hasStatus(400));
  await client.close();
});

test('guards a route with no optional package', async () => {
  const security = RSocketSecurityModule.forRoot({
    simple: { users: [{ username: 'ada', password: '{noop}a' }] },
  });
  const module = await Test.createTestingModule({
    imports: [security],
    controllers: [AdminController],
  }).compile();
  const admin = await createTestClient(module, { user: { roles: ['ADMIN'] } });
  const ada = await createTestClient(module, { auth: { username: 'ada', password: 'a' } });
  assert.equal(await firstValueFrom(admin.send('admin')), 'in');
  await assert.rejects(firstValueFrom(ada.send('admin')), hasStatus(403));
  await Promise.all([admin.close(), ada.close()]);
});

test("is a customClass of Nest's ClientsModule", async () => {
  const clients = ClientsModule.register([
    { name: 'RADAR', customClass: RSocketClient, options: { url: 'memory://radar' } },
  ]);
  const module = await Test.createTestingModule({ imports: [clients] }).compile();
  assert(module.get('RADAR') instanceof RSocketClient);
  await module.close();
});

test('names the packages that a feature lacks', async () => {
  const imports = [RSocketSecurityModule.forRoot({ jwt: { secret: 'x'.repeat(32) } })];
  await assert.rejects(Test.createTestingModule({ imports }).compile(), /npm install passport passport-jwt/);
});
