import { sourceOf, type IncomingRequest } from 'nest-rsocket/core';
import { isObservable } from 'rxjs';
import { paceOf } from '../handlers/paced.js';
import { takesMany } from '../handlers/result.js';
import { parseEachOutput, parseInput, parseOutput, type HandledContract } from './parsing.js';

type Method = () => Promise<unknown>;

/**
 * Runs a handler between its schemas. Input is parsed where pipes run: behind guards and interceptors,
 * which `through` applies. Output is parsed last, so that what leaves is what the contract says.
 */
export function underContract(
  contract: HandledContract,
  request: IncomingRequest,
  args: unknown[],
  method: Method,
  through?: (method: Method) => Promise<unknown>,
): Promise<unknown> {
  // Kept, since an interceptor may run the method again.
  const payload = args[0];
  const withInput: Method = () => {
    // A channel's payload is its first item, and reaches the handler only through `@Inbound()`.
    const input = request.interaction === 'channel' ? undefined : parseInput(contract, payload);
    const call = (value: unknown): Promise<unknown> => ((args[0] = value), method());
    return input instanceof Promise ? input.then(call) : call(input);
  };
  return (through ? through(withInput) : withInput()).then((result) => {
    if (isObservable(result)) {
      return parseEachOutput(contract, takesMany(request) ? paceOf(request).noted(result) : result);
    }
    const source = sourceOf(result);
    if (!source) return parseOutput(contract, result);
    request.waitUntil(source.dispose());
    throw new TypeError('The result does not fit its contract: it has many items, and the route takes one.');
  });
}
