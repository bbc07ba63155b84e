import type { Schema } from 'nest-rsocket/contract';
import { RSocketError } from 'nest-rsocket/core';
import { catchError, type Observable } from 'rxjs';
import { fromNestException } from '../handlers/errors.js';
import { InvalidInput, type HandledContract } from './parsing.js';

/**
 * Passes the details of a declared error through their schema, so that undeclared fields stay home.
 * `response` is what Nest's filters made of the handler's outcome.
 */
export function withDeclaredErrors(
  contract: HandledContract | undefined,
  response: Observable<unknown>,
): Observable<unknown> {
  if (!contract?.validateOutput) return response;
  const schemas = contract.endpoint.errors as Partial<Record<number, Schema>>;
  if (Object.keys(schemas).length === 0) return response;
  return response.pipe(
    catchError(async (thrown: unknown) => {
      const error = fromNestException(thrown);
      if (!(error instanceof RSocketError) || error instanceof InvalidInput) throw thrown;
      const { message, code, status, remote } = error;
      const schema = status === undefined ? undefined : schemas[status];
      if (!schema) throw thrown;
      const verdict = await schema['~standard'].validate(error.details);
      // A guard or a pipe may fail with the same status, so details that do not fit are no fault of the handler.
      const details = verdict.issues ? undefined : verdict.value;
      throw new RSocketError(message, { code, status, details, remote, cause: error });
    }),
  );
}
