import { cannotVerify } from '../errors.js';
import { isPromise, type Awaitable } from './awaitable.js';
import { logger } from './logger.js';
import { timerAt } from './timer.js';

/** Shorter than the default `setupTimeout`, so that a client that connects hears the reason. */
const PATIENCE = 5000;

/** A check that stalls would hold its request's slot for good, so it fails with 503. */
export function inTime<T>(answer: Awaitable<T>, who: string): Awaitable<T> {
  if (!isPromise(answer)) return answer;
  let timer: NodeJS.Timeout;
  return new Promise<T>((resolve, reject) => {
    timer = timerAt(Date.now() + PATIENCE, () => {
      logger.error(`Refused a caller because ${who} gave no answer in ${PATIENCE} ms.`);
      reject(cannotVerify(`${who} does not answer`));
    });
    answer.then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
