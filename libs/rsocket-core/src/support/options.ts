/** The largest number that the protocol's 31-bit fields, and `setTimeout`, can hold. */
export const MAX_INT31 = 0x7fffffff;

/** The names that an object may have. A name with a list holds options of its own. */
export type OptionNames = readonly string[] | { readonly [name: string]: OptionNames | null };

/** Throws for an option that `subject` lacks: a misspelt one would silently leave its default in force. */
export function refuseUnknownOptions(subject: string, given: unknown, names: OptionNames, path = ''): void {
  if (typeof given !== 'object' || given === null) return;
  if (Array.isArray(given)) {
    return given.forEach((one) => refuseUnknownOptions(subject, one, names, path.replace(/\.$/, '[].')));
  }
  const known: readonly string[] = Array.isArray(names) ? names : Object.keys(names);
  for (const [name, value] of Object.entries(given)) {
    if (!known.includes(name)) {
      const remedy =
        !path && (name === 'host' || name === 'port') && known.includes('transports')
          ? 'Give the host and the port as a url, such as tcp://127.0.0.1:7878'
          : `It has: ${known.map((one) => path + one).join(', ')}`;
      throw new TypeError(`${subject} has no option ${path}${name}. ${remedy}.`);
    }
    const inner = Reflect.get(names, name) as OptionNames | undefined;
    if (inner) refuseUnknownOptions(subject, value, inner, `${path}${name}.`);
  }
}

export function checkWholeNumber(option: string, value: number, min = 1, max = MAX_INT31): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const given = typeof value === 'string' ? JSON.stringify(value) : String(value);
  throw new TypeError(`The option ${option} must be a whole number from ${min} to ${max}, not ${given}.`);
}
