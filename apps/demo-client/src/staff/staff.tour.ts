import { Injectable } from '@nestjs/common';
import type { Tokens } from 'nest-rsocket/security';
import { defer, firstValueFrom, map, toArray } from 'rxjs';
import { outcomeOf, repeatUntil, step } from '../step.js';
import { StaffApi } from './staff.api.js';

const REVOKED = '401 Access Denied: the token has been revoked';

/** Two users on one connection. Yields a line for each step. */
@Injectable()
export class StaffTour {
  constructor(private readonly staff: StaffApi) {}

  async *run(): AsyncGenerator<string> {
    yield '\nSecurity: ada is an ADMIN and bob a USER, on one connection';
    const ada = await this.staff.signIn({ username: 'ada', password: 'ada-demo' });
    const bob = await this.staff.signIn({ username: 'bob', password: 'bob-demo' });
    yield* this.asUser(bob.accessToken);
    yield* this.asAdmin(ada.accessToken);
    yield* this.revocation(bob);
    yield step('still signed in', 'info.v1 as ada', (await this.staff.info(ada.accessToken)).name, 'ada');
  }

  private async *asUser(token: string): AsyncGenerator<string> {
    const anonymous = await outcomeOf(this.staff.info(undefined));
    yield step('denied', 'info.v1 with no token', anonymous, '401 Access Denied: authentication is required');
    yield step('allowed', 'info.v1 as bob', await this.staff.info(token), { name: 'bob', roles: ['USER'] });
    const names = await firstValueFrom(
      this.staff.list(token).pipe(
        map(({ name }) => name),
        toArray(),
      ),
    );
    yield step('allowed', 'list.v1 as bob', names, ['Ada', 'Bob', 'Cleo', 'Dev', 'Elif']);
    const hired = await outcomeOf(this.staff.hire(token, { name: 'Finn' }));
    yield step('denied', 'hire.v1 as bob', hired, '403 Access Denied');
  }

  private async *asAdmin(token: string): AsyncGenerator<string> {
    const hired = await this.staff.hire(token, { name: 'Finn' });
    yield step('allowed', 'hire.v1 as ada', hired.name, 'Finn');
    yield step('allowed', 'fire.v1 as ada', await this.staff.fire(token, hired.id), hired);
  }

  private async *revocation({ refreshToken }: Tokens): AsyncGenerator<string> {
    const { accessToken } = await this.staff.refresh({ refreshToken });
    // With a prefetch of 1, the stream stays open on the server for as long as we do not read on.
    const list = this.staff.list(accessToken, 1)[Symbol.asyncIterator]();
    yield step('refreshed', 'refresh.v1, then open list.v1', (await list.next()).value, {
      id: 1,
      name: 'Ada',
    });

    await this.staff.signOut(accessToken);
    const info = defer(() => outcomeOf(this.staff.info(accessToken)));
    await repeatUntil(info, (outcome) => typeof outcome === 'string');
    // That call may have been under way during the sign-out. This one begins after it.
    const refusal = await firstValueFrom(info);
    yield step('revoked', 'signout.v1, then info.v1 as bob', refusal, REVOKED);
    yield step('revoked', "the rest of bob's open list.v1", await outcomeOf(readToEnd(list)), REVOKED);
  }
}

async function readToEnd(items: AsyncIterator<unknown>): Promise<string> {
  while (!(await items.next()).done);
  return 'completed';
}
