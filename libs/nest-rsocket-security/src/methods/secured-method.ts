import { Observable, defer, from, mergeAll, of } from 'rxjs';
import { accessDenied } from '../errors.js';
import { after, isPromise, type Awaitable } from '../support/awaitable.js';
import { firstRefusal, invocationOf, type Check } from './policy.js';
import { currentScope, runAs, type Scope } from './scope.js';
import {
  cannotWait,
  filterCollection,
  guardStream,
  isCollection,
  isStream,
  type Verdict,
} from './sequences.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** They apply in this order, however the decorators are stacked. */
export type MethodPolicies = Record<Check['kind'], Check[]>;

const SYNCHRONOUS_TYPES: unknown[] = [String, Number, Boolean, Array, Set];

/** A method that returns, and fails, in the same way as `method`: a denial rejects where it would reject. */
export function secure(method: Method, policies: MethodPolicies, name: string, returnType: unknown): Method {
  const kind = Object.prototype.toString.call(method).slice('[object '.length, -1);
  const isObservableType = returnType === Observable;

  const secured: Method = function (...given) {
    const scope = currentScope();
    const run = (): unknown => runAs(scope, () => new Call(policies, scope, name).run(method, this, given));
    // First, since SWC reflects the type of an async generator as Promise.
    if (kind === 'AsyncGeneratorFunction') return whenIterated(run);
    if (kind === 'AsyncFunction' || returnType === Promise) return new Promise((resolve) => resolve(run()));
    if (isObservableType) return whenSubscribed(run);
    const result = run();
    if (isPromise(result) && (kind === 'GeneratorFunction' || SYNCHRONOUS_TYPES.includes(returnType))) {
      throw cannotWait(result, `${name}, which returns at once`);
    }
    return result;
  };
  // Nest goes by the name, and RSocketModule by whether it is a generator.
  return Object.defineProperties(secured, {
    name: { value: method.name },
    [Symbol.toStringTag]: { value: kind },
  });
}

async function* whenIterated(run: () => unknown): AsyncGenerator<unknown> {
  yield* (await run()) as AsyncIterable<unknown>;
}

function whenSubscribed(run: () => unknown): Observable<unknown> {
  return defer(() => {
    const result = run() as Awaitable<Observable<unknown>>;
    return (isPromise(result) ? from(result) : of(result)).pipe(mergeAll());
  });
}

class Call {
  private args: unknown[] = [];

  constructor(
    private readonly policies: MethodPolicies,
    private readonly scope: Scope | undefined,
    private readonly name: string,
  ) {}

  run(method: Method, self: unknown, given: unknown[]): unknown {
    this.args = given;
    const authorized = after(this.filterArguments(0), () =>
      this.authorize(this.policies.preAuthorize, undefined),
    );
    return after(authorized, (verdict) =>
      verdict === true
        ? after(method.apply(self, this.args), (result) => this.checkResult(result))
        : verdict.instead,
    );
  }

  private filterArguments(index: number): Awaitable<void> {
    const { args, scope, name } = this;
    const filter = this.policies.preFilter.at(index);
    if (!filter) return;
    const candidates = [...args.keys()].filter((at) => isCollection(args[at]) || isStream(args[at]));
    const at = filter.argument ?? (candidates.length === 1 ? candidates[0] : -1);
    if (!candidates.includes(at)) {
      throw new TypeError(
        `@PreFilter on ${name} needs one argument that is an array, a set or a stream, or the index of one.`,
      );
    }
    const check = (item: unknown): Awaitable<boolean> =>
      after(firstRefusal([filter], scope, args, item), (refusal) => !refusal);
    const target = args[at];
    const filtered = isStream(target)
      ? guardStream(target, scope, check)
      : filterCollection(target as unknown[], check);
    return after(filtered, (value) => {
      this.args = args.with(at, value);
      return this.filterArguments(index + 1);
    });
  }

  private checkResult(result: unknown): unknown {
    const { postFilter, postAuthorize } = this.policies;
    const passesFilter = (item: unknown): Awaitable<boolean> =>
      after(firstRefusal(postFilter, this.scope, this.args, item), (refusal) => !refusal);
    const authorize = (value: unknown): Awaitable<Exclude<Verdict, false>> =>
      this.authorize(postAuthorize, value);
    if (isStream(result)) {
      const check = (item: unknown): Awaitable<Verdict> =>
        after<boolean, Verdict>(passesFilter(item), (passes) => passes && authorize(item));
      return guardStream(
        result,
        this.scope,
        postFilter.length + postAuthorize.length > 0 ? check : undefined,
      );
    }
    const needsFilter = postFilter.length > 0 && result !== undefined && result !== null;
    if (needsFilter && !isCollection(result)) {
      throw new TypeError(
        `@PostFilter needs ${this.name} to return an array, a set or a stream. For one value, use @PostAuthorize.`,
      );
    }
    const filtered = needsFilter ? filterCollection(result as unknown[], passesFilter) : result;
    return after(filtered, (value) =>
      after(authorize(value), (verdict) => (verdict === true ? value : verdict.instead)),
    );
  }

  private authorize(checks: Check[], value: unknown): Awaitable<Exclude<Verdict, false>> {
    const { scope, args, name } = this;
    return after(firstRefusal(checks, scope, args, value), (refusal): Awaitable<Exclude<Verdict, false>> => {
      if (!refusal) return true;
      const user = scope?.user();
      const reason = refusal.kind === 'preAuthorize' ? '@PreAuthorize' : '@PostAuthorize';
      scope?.security?.audit({ type: 'denial', user: user?.name, target: name, reason });
      if (!refusal.onDenied) throw accessDenied(user);
      return after(refusal.onDenied(invocationOf(scope, args, value)), (instead) => ({ instead }));
    });
  }
}
