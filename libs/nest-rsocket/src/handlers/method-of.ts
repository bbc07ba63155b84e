import type { Type } from '@nestjs/common';

/** A method of Nest's that is to be wrapped. Throws if this version lacks it. */
export function methodOf<T extends object, Name extends keyof T & string>(
  type: Type<T>,
  name: Name,
): T[Name] {
  const method = (type.prototype as T)[name];
  if (typeof method === 'function') return method;
  throw new Error(
    `This version of Nest has no ${type.name}.${name}, which RSocket needs. Upgrade nest-rsocket, or use Nest 11 or 12.`,
  );
}
