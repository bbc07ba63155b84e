import { Controller, Injectable, Module } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import {
  PreAuthorize,
  RSocketSecurityModule,
  Roles,
  hasRole,
  withMockUser,
  withUser,
} from 'nest-rsocket/security';
// #region client
import { Test } from '@nestjs/testing';
import { createTestClient } from 'nest-rsocket/testing';
// #endregion client
import assert from 'node:assert/strict';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, closeLater } from './support.js';

@Injectable()
class StaffService {
  @PreAuthorize(hasRole('ADMIN'))
  async fire(id: number) {
    return id;
  }
}

@Controller()
class StaffController {
  @Roles('ADMIN')
  @MessagePattern('hire.v1')
  hire(@Payload('name') name: string) {
    return `Hired ${name}`;
  }
}

const users = [{ username: 'bob', password: '{noop}bob', roles: ['USER'] }];

@Module({
  imports: [RSocketSecurityModule.forRoot({ simple: { users } })],
  controllers: [StaffController],
  providers: [StaffService],
})
class AppModule {}

async function withClients(): Promise<void> {
  // #region client
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  const admin = await createTestClient(module, { user: { name: 'ada', roles: ['ADMIN'] } });
  const user = await createTestClient(module, { user: {} });

  assert.equal(await firstValueFrom(admin.send('hire.v1', { name: 'Finn' })), 'Hired Finn');
  await assert.rejects(firstValueFrom(user.send('hire.v1', { name: 'Finn' })), { status: 403 });
  await Promise.all([admin.close(), user.close()]);
  // #endregion client
}

async function withoutClients(): Promise<void> {
  const module = closeLater(await Test.createTestingModule({ imports: [AppModule] }).compile());
  const staff = module.get(StaffService);
  // #region users
  const fire = () => staff.fire(7);
  assert.equal(await withMockUser({ roles: ['ADMIN'] }, fire), 7);
  await assert.rejects(withUser(module, 'bob', fire), { status: 403 });
  // #endregion users
}

export function run(): Promise<void> {
  return cleanUpAfter(withClients, withoutClients);
}
