import { Injectable } from '@nestjs/common';
import type { Principal, UserDescription } from '../principal.js';
import { Security } from '../security.js';
import { runAsUser } from './run-as-user.js';
import { currentScope } from './scope.js';

/** Inject it to learn the caller anywhere below a handler. */
@Injectable()
export class SecurityContext {
  /** @internal */
  constructor(private readonly security: Security) {}

  /** `undefined` for an anonymous caller, and outside any request. */
  get user(): Principal | undefined {
    const scope = currentScope();
    if (scope || this.security.tracksCaller) return scope?.user();
    throw new Error(
      'No provider injects SecurityContext, so callers are not tracked. Set the option trackCaller.',
    );
  }

  /** Runs `work` with `user` as the caller, for a job or a queue consumer. It checks no credentials. */
  runAs<T>(user: UserDescription, work: () => T): T {
    return runAsUser(this.security, this.security.principals.create(user), work);
  }
}
