// Slips in a handler's decorators that the compiler cannot see.

import { PATTERN_METADATA } from '@nestjs/microservices/constants.js';
import { extrasOf, type RSocketHandlerOptions } from '../handlers/description.js';
import { logger } from '../logger.js';

const OPTIONS: (keyof RSocketHandlerOptions)[] = [
  'interaction',
  'codec',
  'payloadType',
  'overflow',
  'bufferSize',
];

/** A method may have several patterns, and one with the variable is enough. */
export function checkRouteParams(handler: string, method: object, routeParams: string[] = []): void {
  const patterns = JSON.stringify(Reflect.getMetadata(PATTERN_METADATA, method) ?? []);
  const isDeclared = (name: string): boolean =>
    [`{${name}}`, `{${name}:`, `{*${name}}`].some((variable) => patterns.includes(variable));
  const missing = routeParams.find((name) => !isDeclared(name));
  if (missing !== undefined) {
    throw new TypeError(
      `${handler} has @RouteParam('${missing}'), but its route has no such variable. Write it there as {${missing}}.`,
    );
  }
}

/** Other transports keep their options in the same object, so only a name that starts like ours is suspect. */
export function warnOfMisspeltOptions(handler: string, method: object): void {
  for (const given of Object.keys(extrasOf(method) ?? {})) {
    const meant = OPTIONS.find((option) => given.toLowerCase().startsWith(option.slice(0, 3)));
    if (meant && meant !== given) {
      logger.warn(`RSocket ignores the option ${given} of ${handler}. Did you mean ${meant}?`);
    }
  }
}
