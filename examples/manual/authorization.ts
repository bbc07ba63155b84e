import { Controller, Injectable } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { RouteParam } from 'nest-rsocket';
import {
  CurrentUser,
  PostFilter,
  PreAuthorize,
  Principal,
  RSocketSecurityModule,
  Roles,
  SecurityContext,
  hasRole,
  mockCredentials,
  withMockUser,
  withUser,
} from 'nest-rsocket/security';
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, serve } from './support.js';

@Controller()
class StaffController {
  // #region roles
  @Roles('USER', 'ADMIN') // any of these, with no @UseGuards
  @MessagePattern('info.v1')
  info(@CurrentUser() user: Principal) {
    return user.roles;
  }
  // #endregion roles

  @MessagePattern('signin.v1')
  signIn(): string {
    return 'welcome';
  }

  @MessagePattern('hire.v1')
  hire(): string {
    return 'hired';
  }

  @MessagePattern({ cmd: 'fire' })
  fire(): string {
    return 'fired';
  }

  @MessagePattern('profile.{username}')
  profile(@RouteParam('username') username: string): string {
    return username;
  }
}

async function rulesAndRoles(): Promise<void> {
  const secret = randomBytes(32);
  // prettier-ignore
  // #region rules
  const security = RSocketSecurityModule.forRoot({
    jwt: { secret },
    roleHierarchy: { ADMIN: ['USER'] },
    rules: (rules) => rules
      .setup().permitAll()
      .route('signin.v1').permitAll()
      .route('hire.v1', { cmd: 'fire' }).hasRole('ADMIN')
      .route('profile.{username}').access((user, { params }) => user?.name === params.username)
      .anyRequest().authenticated(),
  });
  // #endregion rules
  const { app, client } = await serve({ imports: [security], controllers: [StaffController] });
  const ask = (route: string, role?: string): Promise<unknown> => {
    const auth = role ? mockCredentials(app, { name: 'ada', roles: [role] }) : undefined;
    return firstValueFrom(client.send(route, undefined, { auth }));
  };

  assert.equal(await ask('signin.v1'), 'welcome');
  assert.equal(await ask('hire.v1', 'ADMIN'), 'hired');
  await assert.rejects(ask('hire.v1', 'USER'), { status: 403 });
  await assert.rejects(ask('hire.v1'), { status: 401 });
  assert.equal(await ask('profile.ada', 'USER'), 'ada');
  await assert.rejects(ask('profile.bob', 'USER'), { status: 403 });
  assert.deepEqual(await ask('info.v1', 'ADMIN'), ['ADMIN', 'USER']);
  await assert.rejects(ask('info.v1', 'GUEST'), { status: 403 });
}

interface Report {
  owner: string;
}

@Injectable()
class Archive {
  private readonly repository = { findAll: () => Promise.resolve([{ owner: 'ada' }, { owner: 'bob' }]) };

  // #region methods
  @PreAuthorize(hasRole('USER'))
  @PostFilter<Report>(({ user, value }) => value.owner === user?.name)
  reports(): Promise<Report[]> {
    return this.repository.findAll();
  }
  // #endregion methods
}

// #region class
@PreAuthorize(hasRole('USER'))
@Injectable()
class Payroll {
  headcount(): number {
    return 12;
  }

  @PreAuthorize(hasRole('ADMIN'), { onDenied: () => 'hidden' })
  total(): string {
    return '1,200,000';
  }
}
// #endregion class

async function methodSecurity(): Promise<void> {
  const users = [{ username: 'bob', password: '{noop}unused', roles: ['USER'] }];
  const security = RSocketSecurityModule.forRoot({ simple: { users }, roleHierarchy: { ADMIN: ['USER'] } });
  const { app } = await serve({ imports: [security], providers: [Archive, Payroll] });
  const archive = app.get(Archive);

  const payroll = app.get(Payroll);
  const context = app.get(SecurityContext);

  // #region job
  const headcount = context.runAs({ name: 'nightly', roles: ['USER'] }, () => payroll.headcount());
  // #endregion job
  assert.deepEqual([headcount, payroll.total()], [12, 'hidden']);
  assert.throws(() => payroll.headcount(), { status: 401 });

  const own = await withMockUser({ name: 'ada' }, () => archive.reports());
  // With the application's hierarchy, policy classes and evaluator:
  const admins = await withMockUser(app, { name: 'ada', roles: ['ADMIN'] }, () => archive.reports());
  // As a user from the option simple:
  const bobs = await withUser(app, 'bob', () => archive.reports());
  assert.deepEqual([own, admins, bobs], [[{ owner: 'ada' }], [{ owner: 'ada' }], [{ owner: 'bob' }]]);
  await assert.rejects(
    withMockUser({ roles: ['GUEST'] }, () => archive.reports()),
    { status: 403 },
  );
}

export async function run(): Promise<void> {
  await cleanUpAfter(rulesAndRoles, methodSecurity);
}
