export class NoAnswer extends Error {}

/** Rejects with `NoAnswer` if the work takes longer. The work itself goes on. */
export function within<T>(limit: number, work: T | PromiseLike<T>): Promise<T> {
  let timer: NodeJS.Timeout;
  return new Promise<T>((resolve, reject) => {
    timer = setTimeout(() => reject(new NoAnswer(`no answer in ${limit} ms`)), limit);
    Promise.resolve(work).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
