import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import jwt from 'jsonwebtoken';
import { RSocketClient, type RSocketError } from 'nest-rsocket';
import { RSocketSecurityModule, Roles } from 'nest-rsocket/security';
import { createSecretKey } from 'node:crypto';
import { lastValueFrom } from 'rxjs';
import { areaRoute, type Contender } from '../contender.js';
import { message } from '../messages.js';
import { serveRSocket } from './rsocket.js';

const SECRET = 'a secret that guards only this loopback benchmark';
const USERS = 100;

@Controller()
class SecuredController {
  @Roles('USER')
  @MessagePattern('echo')
  echo(@Payload() request: unknown): unknown {
    return request;
  }

  @Roles('USER')
  @MessagePattern('areas.{area}.{id}')
  area(@Payload() request: unknown): unknown {
    return request;
  }
}

function signIn(sub: string, role: string): { auth: { token: string } } {
  const key = createSecretKey(Buffer.from(SECRET));
  return { auth: { token: jwt.sign({ sub, roles: [role] }, key, { expiresIn: '1h' }) } };
}

/** A figure for a secured server counts only if that server does refuse. */
async function checkRefusal(url: string): Promise<void> {
  const guest = new RSocketClient({ url, ...signIn('guest', 'GUEST') });
  const status = await lastValueFrom(guest.send('echo', message(0))).then(
    () => 'an answer',
    (error: RSocketError) => error.status,
  );
  await guest.close();
  if (status !== 403) throw new Error(`A user without the role got ${status}, not 403`);
}

/** The Nest transport behind a route rule and `@Roles`, with a JWT at setup or on every request. */
export function securedRSocket(scheme: 'tcp' | 'ws', tokenAt: 'setup' | 'request'): Contender {
  const users = Array.from({ length: USERS }, (_, user) => signIn(`user-${user}`, 'USER'));
  let turn = 0;
  const nextUser = (): (typeof users)[number] => users[turn++ % USERS];
  let checked: Promise<void> | undefined;
  return {
    serve({ rules: areas = 0 }) {
      const security = RSocketSecurityModule.forRoot({
        jwt: { secret: SECRET },
        rules: (rules) => {
          if (tokenAt === 'setup') rules.setup().authenticated();
          else rules.setup().permitAll();
          for (let area = 0; area < areas; area++) rules.route(areaRoute(area, '{id}')).hasRole('USER');
          rules.route('echo').hasRole('USER').anyRequest().denyAll();
        },
      });
      return serveRSocket(scheme, { imports: [security], controllers: [SecuredController] });
    },

    async connect(url) {
      await (checked ??= checkRefusal(url));
      const client = new RSocketClient({ url, ...(tokenAt === 'setup' && nextUser()) });
      await client.connect();
      return {
        request: (request, route = 'echo') =>
          lastValueFrom(client.send(route, request, tokenAt === 'request' ? nextUser() : undefined)),
      };
    },
  };
}
