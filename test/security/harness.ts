import 'reflect-metadata';
import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import jwt from 'jsonwebtoken';
import {
  CurrentUser,
  RSocketSecurityModule,
  Roles,
  type RSocketSecurityOptions,
} from 'nest-rsocket/security';
import { NEVER, startWith, type Observable } from 'rxjs';
import { Mailbox, deferred } from '../support/events.js';
import { values } from '../support/nest-calls.js';
import { startApp, type AppOptions } from '../support/nest.js';

export const secret = 'a secret of thirty-two bytes, or more';
export const ada = { username: 'ada', password: 'analytical-engine' };
export const bob = { username: 'bob', password: 'can-we-fix-it' };
export const users = [
  { username: 'ada', password: `{noop}${ada.password}`, roles: ['ADMIN'] },
  { username: 'bob', password: `{noop}${bob.password}`, roles: ['USER'] },
];

export const permitAll: RSocketSecurityOptions['rules'] = (rules) => rules.anyExchange().permitAll();
export const openSetup: RSocketSecurityOptions['rules'] = (rules) =>
  rules.setup().permitAll().anyRequest().authenticated();

/** The `exp` of a token that ends so many milliseconds from now. */
export function inMs(duration: number) {
  return (Date.now() + duration) / 1000;
}

export function bearer(claims: object, key: jwt.Secret = secret, options?: jwt.SignOptions) {
  return { token: jwt.sign({ exp: inMs(600_000), ...claims }, key, options) };
}

@Controller()
export class WhoController {
  @MessagePattern('who')
  who(@CurrentUser('name') name: unknown) {
    return name ?? 'anonymous';
  }

  @MessagePattern('principal')
  principal(@CurrentUser() user: unknown) {
    return user;
  }

  @MessagePattern('watch')
  watch() {
    return NEVER.pipe(startWith('open'));
  }
}

@Controller()
export class AdminController {
  @Roles('ADMIN')
  @MessagePattern('admin')
  admin() {
    return 'done';
  }
}

export function startSecured(security: RSocketSecurityOptions, options: AppOptions = {}) {
  return startApp({
    ...options,
    imports: [RSocketSecurityModule.forRoot(security), ...(options.imports ?? [])],
    controllers: [WhoController, ...(options.controllers ?? [])],
  });
}

/** A call's first value, or the status that it fails with. */
export function outcome(call: Observable<unknown>) {
  return values(call).then(
    ([first]) => first,
    (error) => error.status ?? error,
  );
}

/** Subscribes, and waits for the first item. */
export async function open(call: Observable<unknown>) {
  const ended = deferred<any>();
  const items = new Mailbox<unknown>();
  const error = (reason: Error) => (items.close(reason), ended.resolve(reason));
  const subscription = call.subscribe({ next: items.put, error });
  await items.next();
  return { ended: ended.promise, items, subscription };
}
