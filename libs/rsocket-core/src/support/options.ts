/** The largest number that the protocol's 31-bit fields, and `setTimeout`, can hold. */
export const MAX_INT31 = 0x7fffffff;

export function checkWholeNumber(option: string, value: number, min = 1, max = MAX_INT31): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const given = typeof value === 'string' ? JSON.stringify(value) : String(value);
  throw new TypeError(`The option ${option} must be a whole number from ${min} to ${max}, not ${given}.`);
}
