import {
  UseGuards,
  createParamDecorator,
  type CanActivate,
  type ExecutionContext,
  type Type,
} from '@nestjs/common';
import { RSocketContext } from 'nest-rsocket';
import { grantOf, holderOf, identityOf } from '../connections/callers.js';
import { refuseIfLapsed } from '../connections/lapse.js';
import { accessDenied } from '../errors.js';
import { httpCallerOf } from '../http/http-caller.js';
import { requireNames, type Principal } from '../principal.js';
import { logger } from '../support/logger.js';
import { noteRoles, noteRolesByName, rolesLostBy, rolesOn, type RoleLists } from './declared-roles.js';
import { auditDenial } from './denials.js';

const STANDS_IN = Symbol.for('nest-rsocket.roles-stand-in');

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
  constructor(private readonly demandsOf: (type: Type, handler: { name: string }) => RoleLists) {}

  canActivate(execution: ExecutionContext): boolean {
    const demands = this.demandsOf(execution.getClass(), execution.getHandler());
    if (demands.length === 0) return true;
    const user = callerOf(execution);
    if (demands.every((roles) => user?.hasRole(...roles))) return true;
    const context: unknown = execution.getArgByIndex(1);
    // Credentials may have lapsed since the rules ran, and the caller should hear that.
    if (context instanceof RSocketContext) refuseIfLapsed(grantOf(holderOf(context)) ?? undefined);
    auditDenial(execution, user);
    throw accessDenied(user);
  }
}

/** Admits a caller with any of these roles. On a method, it replaces the class's, and overrides inherit it. */
export function Roles(...roles: string[]): ClassDecorator & MethodDecorator {
  requireNames(roles, '@Roles()');
  const demands = [roles];
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    if (key === undefined) {
      noteRoles(target, roles);
      const unlessReplaced = (type: Type, handler: { name: string }): RoleLists =>
        rolesOn(handler).length + rolesLostBy(type, handler).length > 0 ? [] : demands;
      return void UseGuards(new RolesGuard(unlessReplaced))(target as Type);
    }
    if (typeof descriptor?.value !== 'function') {
      return logger.warn(
        `@Roles has no effect on ${target.constructor.name}.${String(key)}, which is no method.`,
      );
    }
    // Subclasses inherit a class's guards, so this one stands in for those that a method loses.
    if (typeof target !== 'function') {
      if (!Reflect.hasOwnMetadata(STANDS_IN, target)) {
        UseGuards(new RolesGuard(rolesLostBy))(target.constructor);
      }
      Reflect.defineMetadata(STANDS_IN, true, target);
      noteRolesByName(target, key, roles);
    }
    noteRoles(descriptor.value as object, roles);
    UseGuards(new RolesGuard(() => demands))(target, key, descriptor);
  };
}

/** Left to the installed Nest. Spelled out, it would name a type that Nest 11 lacks. */
type PrincipalDecorator = ReturnType<typeof createParamDecorator<keyof Principal | undefined>>;

/** The caller's `Principal`, or one property of it. `undefined` for an anonymous caller whom the rules let in. */
export const CurrentUser: PrincipalDecorator = createParamDecorator(
  (property: keyof Principal | undefined, execution: ExecutionContext) => {
    const user = callerOf(execution);
    return property === undefined ? user : user && Reflect.get(user, property);
  },
);
