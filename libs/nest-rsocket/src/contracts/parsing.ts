import type { AnyEndpoint, Schema } from 'nest-rsocket/contract';
import { ErrorCode, RSocketError } from 'nest-rsocket/core';
import { concatMap, defaultIfEmpty, defer, identity, tap, type Observable } from 'rxjs';
import { bounded, masked } from './issues.js';

/** Items of an Observable that may wait for an async schema. */
const MAX_WAITING = 10_000;

type Verdict = Awaited<ReturnType<Schema['~standard']['validate']>>;
type Issues = NonNullable<Verdict['issues']>;

/** An endpoint, as one handler serves it. */
export interface HandledContract {
  readonly endpoint: AnyEndpoint;
  readonly validateOutput: boolean;
}

/** The schema's value, or a promise of it if the schema is async. */
function parse(schema: Schema, value: unknown, toError: (issues: Issues) => Error): unknown {
  const conclude = (verdict: Verdict): unknown => {
    if (verdict.issues) throw toError(verdict.issues);
    return verdict.value;
  };
  const verdict = schema['~standard'].validate(value);
  return 'then' in verdict ? Promise.resolve(verdict).then(conclude) : conclude(verdict);
}

/** Its details are the issues, even where the contract declares a 400 of its own. */
export class InvalidInput extends RSocketError {}

function badInput(issues: Issues): RSocketError {
  const options = { code: ErrorCode.INVALID, status: 400, details: { issues: bounded(issues) } };
  return new InvalidInput(`Invalid input: ${masked(issues).join('; ')}`, options);
}

/** No RSocketError, so that it is logged and masked. */
function badOutput(issues: Issues): Error {
  return new Error(`The result does not fit its contract: ${masked(issues).join('; ')}`);
}

/** The payload, or one item of a channel. */
export function parseInput({ endpoint }: HandledContract, value: unknown): unknown {
  if (endpoint.input) return parse(endpoint.input, value, badInput);
  return endpoint.interaction === 'channel' ? value : undefined;
}

/** The response, or one item. */
export function parseOutput({ endpoint, validateOutput }: HandledContract, value: unknown): unknown {
  const takesMany = endpoint.interaction === 'stream' || endpoint.interaction === 'channel';
  // To a stream, no result is no item.
  if (!validateOutput || (takesMany && value === undefined)) return value;
  if (endpoint.output) return parse(endpoint.output, value, badOutput);
  return takesMany ? value : undefined;
}

export function parseEachOutput(contract: HandledContract, items: Observable<unknown>): Observable<unknown> {
  return defer(() => {
    let waiting = 0;
    const count = (): void => {
      if (++waiting <= MAX_WAITING) return;
      throw new RangeError(
        `More than ${MAX_WAITING} items wait for an async schema. Return an async iterable, which can pause.`,
      );
    };
    return items.pipe(
      contract.endpoint.interaction === 'request-response' ? defaultIfEmpty(undefined) : identity,
      tap(count),
      concatMap((item) => {
        const parsed = parseOutput(contract, item);
        waiting--;
        return parsed instanceof Promise ? parsed : [parsed];
      }),
    );
  });
}
