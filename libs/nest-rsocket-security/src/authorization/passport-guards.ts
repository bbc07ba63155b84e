import type { ExecutionContext } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { RSocketContext } from 'nest-rsocket';
import { credentialsIn } from '../authentication/credentials.js';
import { passportRequest } from '../authentication/passport.js';
import { grantOf, holderOf, identityOf } from '../connections/callers.js';
import { SecuredConnection } from '../connections/secured-connection.js';

const ADAPTED = Symbol.for('nest-rsocket.passport-guard');
const HTTP_REQUEST = Symbol.for('nest-rsocket.http-request');

interface PassportGuard {
  getRequest: (execution: ExecutionContext) => unknown;
}

/**
 * Code written for HTTP, such as the `AuthGuard` of @nestjs/passport, takes a handler's first argument
 * for the request. On RSocket that is the payload, where any caller could write a header or a `user`.
 * This gives it a request with the real credentials, for calls that the security module has seen.
 */
export function keepPayloadFromHttpCode(): void {
  const { prototype } = ExecutionContextHost;
  if (!markAdapted(prototype)) return;
  const switchToHttp = Reflect.get(prototype, 'switchToHttp');
  prototype.switchToHttp = function () {
    const http = switchToHttp.call(this);
    const request = httpRequestOf(this);
    return request ? Object.assign(http, { getRequest: () => request }) : http;
  };
}

/** The same for an `AuthGuard` whose own `getRequest` reaches for the payload in another way. */
export function adaptIfPassportGuard(candidate: unknown): void {
  const guard: unknown = typeof candidate === 'function' ? candidate.prototype : candidate;
  if (!isPassportGuard(guard) || !markAdapted(guard)) return;
  const { getRequest } = guard;
  guard.getRequest = function (execution) {
    return httpRequestOf(execution) ?? getRequest.call(this, execution);
  };
}

/** True the first time. */
function markAdapted(target: object): boolean {
  return !Object.hasOwn(target, ADAPTED) && Reflect.defineProperty(target, ADAPTED, { value: true });
}

function isPassportGuard(value: unknown): value is PassportGuard {
  if (typeof value !== 'object' || value === null) return false;
  return ['canActivate', 'getRequest', 'logIn', 'handleRequest'].every((name) => name in value);
}

/** One for each call, so that the `user` which a guard sets reaches the next guard. */
function httpRequestOf(execution: ExecutionContext): object | undefined {
  const context: unknown = execution.getArgByIndex(1);
  if (!(context instanceof RSocketContext)) return undefined;
  const holder = holderOf(context);
  if (grantOf(holder) === undefined) return undefined;
  const hasLapsed = (): boolean => grantOf(holder) !== identityOf(holder);
  return (holder.locals[HTTP_REQUEST] ??= standIn(
    () => (hasLapsed() ? undefined : tokenOf(context)),
    hasLapsed,
  ));
}

/** Code may keep it, so it gives up its token and its user when the credentials lapse. */
function standIn(token: () => string | undefined, hasLapsed: () => boolean): object {
  const first = token();
  const request = passportRequest(first) as { headers: object };
  let user: unknown;
  if (first !== undefined) {
    let written: string | undefined;
    const current = (): string | undefined => {
      const live = token();
      return live && (written ?? `Bearer ${live}`);
    };
    Object.defineProperty(request.headers, 'authorization', {
      get: current,
      set: (value: string) => (written = value),
    });
  }
  return Object.defineProperty(request, 'user', {
    enumerable: true,
    configurable: true,
    get: () => (hasLapsed() ? undefined : user),
    set: (value: unknown) => (user = value),
  });
}

function tokenOf({ metadata, connection }: RSocketContext): string | undefined {
  const own = credentialsIn(metadata, true);
  if (!own) return SecuredConnection.tokenOf(connection);
  return 'token' in own ? own.token : undefined;
}
