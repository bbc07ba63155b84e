import { UseGuards, createParamDecorator, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { RSocketContext } from 'nest-rsocket';
import { holderOf, identityOf } from '../connections/callers.js';
import { accessDenied } from '../errors.js';
import { httpCallerOf } from '../http/http-caller.js';
import { requireNames, type Principal } from '../principal.js';
import { logger } from '../support/logger.js';

const ROLES = Symbol.for('nest-rsocket.roles');

/** Throws unless the security module has seen this call, which it has not on any other transport. */
function callerOf(execution: ExecutionContext): Principal | undefined {
  const overHttp = httpCallerOf(execution);
  if (overHttp) return identityOf(overHttp)?.user;
  const context: unknown = execution.getArgByIndex(1);
  if (!(context instanceof RSocketContext)) throw accessDenied(undefined);
  const identity = identityOf(holderOf(context));
  if (identity !== undefined) return identity?.user;
  reportMissingModule(execution);
  throw accessDenied(undefined);
}

const reported = new WeakSet<object>();

/** The caller's 401 says to bring credentials, and none would help. */
function reportMissingModule(execution: ExecutionContext): void {
  const handler = execution.getHandler();
  if (reported.has(handler)) return;
  reported.add(handler);
  logger.error(
    `${execution.getClass().name}.${handler.name} has @Roles or @CurrentUser, so it refuses every caller ` +
      'until the application imports RSocketSecurityModule.forRoot({ … }).',
  );
}

/** It needs nothing injected, so it guards even an application that lacks the module. */
class RolesGuard implements CanActivate {
  constructor(
    private readonly roles: string[],
    private readonly isOnClass: boolean,
  ) {}

  canActivate(execution: ExecutionContext): boolean {
    if (this.isOnClass && rolesOn(execution.getHandler())) return true;
    const user = callerOf(execution);
    if (user?.hasRole(...this.roles)) return true;
    throw accessDenied(user);
  }
}

/** Admits a caller with any of these roles. On a method, it replaces the class's. */
export function Roles(...roles: string[]): ClassDecorator & MethodDecorator {
  requireNames(roles, '@Roles()');
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const holder = (descriptor?.value ?? target) as object;
    Reflect.defineMetadata(ROLES, [...(rolesOn(holder) ?? []), ...roles], holder);
    UseGuards(new RolesGuard(roles, !descriptor))(target, key!, descriptor!);
  };
}

export function rolesOn(classOrMethod: object): string[] | undefined {
  return Reflect.getMetadata(ROLES, classOrMethod) as string[] | undefined;
}

/** The caller's `Principal`, or one property of it. `undefined` for an anonymous caller whom the rules let in. */
export const CurrentUser = createParamDecorator(
  (property: keyof Principal | undefined, execution: ExecutionContext) => {
    const user = callerOf(execution);
    return property === undefined ? user : user && Reflect.get(user, property);
  },
);
