// An application with security, JWT and a WebSocket, for the bundler to pack.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { MimeType, RSocketClient, RSocketModule, RSocketServer } from 'nest-rsocket';
import { RSocketSecurityModule, Roles } from 'nest-rsocket/security';
import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { firstValueFrom } from 'rxjs';

const secret = 'x'.repeat(32);

@Controller()
class AdminController {
  @Roles('ADMIN')
  @MessagePattern('admin')
  admin(): object {
    return { admitted: true };
  }
}

@Module({
  imports: [RSocketModule, RSocketSecurityModule.forRoot({ jwt: { secret } })],
  controllers: [AdminController],
})
class AppModule {}

function sign(claims: object): string {
  const body = [{ alg: 'HS256' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${body}.${createHmac('sha256', secret).update(body).digest('base64url')}`;
}

async function main(): Promise<void> {
  const strategy = new RSocketServer({ url: 'ws://127.0.0.1:0' });
  const app = await NestFactory.createMicroservice(AppModule, { strategy });
  await app.listen();

  const [url] = strategy.addresses;
  const token = sign({ sub: 'ada', roles: ['ADMIN'], exp: Math.floor(Date.now() / 1000) + 60 });
  const ada = new RSocketClient({ url, auth: { token }, dataMimeType: MimeType.CBOR });
  const stranger = new RSocketClient({ url });
  assert.deepEqual(await firstValueFrom(ada.send('admin')), { admitted: true });
  await assert.rejects(firstValueFrom(stranger.send('admin')), { status: 401 });
  console.log('admitted ada, refused a stranger');
  await Promise.all([ada.close(), stranger.close()]);
  await app.close();
}
void main();
