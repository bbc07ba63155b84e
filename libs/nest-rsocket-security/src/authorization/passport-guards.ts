import type { ExecutionContext } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { RSocketContext } from 'nest-rsocket';
import { credentialsIn } from '../authentication/credentials.js';
import { grantOf, holderOf, identityOf } from '../connections/callers.js';
import { SecuredConnection } from '../connections/secured-connection.js';

const ADAPTED = Symbol.for('nest-rsocket.passport-guard');
/** The Nest layer calls this method of an execution context with each stand-in for a request that it makes. */
const ADD_CREDENTIALS = Symbol.for('nest-rsocket.http-credentials');

interface PassportGuard {
  getRequest: (execution: ExecutionContext) => unknown;
}

/**
 * Code written for HTTP, such as the `AuthGuard` of @nestjs/passport, gets a stand-in for the request and
 * never the payload. This gives it the real credentials, for calls that the security module has seen.
 */
export function keepPayloadFromHttpCode(): void {
  Object.assign(ExecutionContextHost.prototype, { [ADD_CREDENTIALS]: addCredentials });
}

/** The same for an `AuthGuard` whose own `getRequest` reaches for the payload in another way. */
export function adaptIfPassportGuard(candidate: unknown): void {
  const guard: unknown = typeof candidate === 'function' ? candidate.prototype : candidate;
  if (!isPassportGuard(guard) || !markAdapted(guard)) return;
  const { getRequest } = guard;
  guard.getRequest = function (execution) {
    const context: unknown = execution.getArgByIndex(1);
    const isSecured = context instanceof RSocketContext && grantOf(holderOf(context)) !== undefined;
    return isSecured ? execution.switchToHttp().getRequest() : getRequest.call(this, execution);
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

/** Code may keep the request, so it gives up its token and its user when the credentials lapse. */
function addCredentials(request: { headers: object }, context: RSocketContext): void {
  const holder = holderOf(context);
  if (grantOf(holder) === undefined) return;
  const hasLapsed = (): boolean => grantOf(holder) !== identityOf(holder);
  const token = (): string | undefined => (hasLapsed() ? undefined : tokenOf(context));
  let user: unknown;
  if (token() !== undefined) {
    let written: string | undefined;
    const current = (): string | undefined => {
      const live = token();
      return live && (written ?? `Bearer ${live}`);
    };
    Object.defineProperty(request.headers, 'authorization', {
      enumerable: true,
      configurable: true,
      get: current,
      set: (value: string) => (written = value),
    });
  }
  Object.defineProperty(request, 'user', {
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
