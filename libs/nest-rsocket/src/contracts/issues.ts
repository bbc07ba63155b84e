/** A peer decides how many issues its input has, and how long its keys are. */
const MAX_ISSUES = 20;
const MAX_PATH = 12;
const MAX_KEY = 50;
const MAX_MESSAGE = 200;

/** Where valibot and arktype start to quote the value: a string, a number, an object or an array. */
const QUOTED_VALUE = /\b(received|was) ["\d{[-].*/is;

/** One complaint of a Standard Schema. */
export interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** As plain data of a limited size, for the caller. */
export function bounded(issues: readonly Issue[]): { path: (string | number)[]; message: string }[] {
  // Array.from, since a library's own kind of array may bring a toJSON along.
  return Array.from(issues.slice(0, MAX_ISSUES), ({ path = [], message }) => ({
    path: Array.from(path, (part) => (typeof part === 'object' ? part.key : part))
      .slice(0, MAX_PATH)
      .map((key) => (typeof key === 'number' ? key : String(key).slice(0, MAX_KEY))),
    message: message.slice(0, MAX_MESSAGE),
  }));
}

/** A line for each issue, fit for a log. Some libraries quote the value, which may be a password. */
export function masked(issues: readonly Issue[]): string[] {
  return bounded(issues).map(
    ({ path, message }) =>
      `${path.length > 0 ? `${path.join('.')}: ` : ''}${message.replace(QUOTED_VALUE, '$1 …')}`,
  );
}
