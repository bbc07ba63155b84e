// A Nest server stands in for Spring here. The suite in test/interop makes such calls to Spring itself.
import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { RSocketClient, RouteParam } from 'nest-rsocket';
import { CurrentUser, RSocketSecurityModule, TokenService } from 'nest-rsocket/security';
import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, closeLater, serve } from './support.js';

@Controller()
class RadarController {
  // #region handler
  @MessagePattern('radar.{id}')
  find(@RouteParam('id') id: string) {
    return { id };
  }
  // #endregion handler

  @MessagePattern('radar.sweep')
  *sweep(@Payload() area: { below: number }): Generator<number> {
    yield* [1000, 9000, 30_000].filter((altitude) => altitude < area.below);
  }

  @MessagePattern('hire.v1')
  hire(@Payload() applicant: string, @CurrentUser('name') name: string): string {
    return `${name} hired ${applicant}`;
  }
}

async function calls(): Promise<void> {
  const { url } = await serve({ controllers: [RadarController] });
  const area = { below: 20_000 };
  const shown: unknown[] = [];
  const show = (blip: unknown): number => shown.push(blip);
  // #region client
  const client = new RSocketClient({ url }); // tcp://127.0.0.1:7878
  // #endregion client
  closeLater(client);
  // #region client
  const aircraft = await firstValueFrom(client.send('radar.{id}', undefined, { params: { id: 'LH123' } }));
  for await (const blip of client.stream('radar.sweep', area)) show(blip);
  // #endregion client
  assert.deepEqual(aircraft, { id: 'LH123' });
  assert.deepEqual(shown, [1000, 9000]);
}

async function credentials(): Promise<void> {
  const password = randomUUID();
  const security = RSocketSecurityModule.forRoot({
    simple: { users: [{ username: 'ada', password: `{noop}${password}` }] },
    jwt: { secret: randomBytes(32) },
    tokens: {},
  });
  const { app, url } = await serve({ imports: [security], controllers: [RadarController] });
  const { accessToken: token } = await app.get(TokenService).issue({ name: 'bob' });
  const applicant = 'eve';
  // #region security
  const client = new RSocketClient({ url, auth: { username: 'ada', password } });
  const hired$ = client.send('hire.v1', applicant, { auth: { token } }); // this request only
  // #endregion security
  closeLater(client);
  assert.equal(await firstValueFrom(hired$), 'bob hired eve');
  assert.equal(await firstValueFrom(client.send('hire.v1', applicant)), 'ada hired eve');
}

export async function run(): Promise<void> {
  await cleanUpAfter(calls, credentials);
}
