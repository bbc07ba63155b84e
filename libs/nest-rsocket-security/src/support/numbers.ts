/** False for text, as an environment variable gives: `+` would append it, and make minutes into ages. */
export function isAtLeast(value: number, minimum: number): boolean {
  return Number.isFinite(value) && value >= minimum;
}
