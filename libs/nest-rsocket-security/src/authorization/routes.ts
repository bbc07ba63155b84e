import { PATTERN_METADATA, TRANSPORT_METADATA } from '@nestjs/microservices/constants.js';
import { transformPatternToRoute } from '@nestjs/microservices/utils/transform-pattern.utils.js';
import { RoutePattern } from 'nest-rsocket/core';
import { requireNames } from '../principal.js';

/** What `@MessagePattern` takes. */
export type Route = string | number | object;

/** A handler's route. */
export interface HandledRoute {
  readonly pattern: RoutePattern;
  readonly isConnect: boolean;
}

const CONNECT_PREFIX = 'rsocket:connect:';

/** Nest sorts the keys of an object pattern, and leaves one that is written as text alone. So JSON stands for both. */
export function spellingsOf(route: Route): RoutePattern[] {
  const text = Array.isArray(route) ? '' : textOf(route);
  requireNames([text], 'route()');
  const object = typeof route === 'string' ? objectIn(route) : undefined;
  if (!object) return [new RoutePattern(text)];
  const spellings = new Set([...(text.startsWith('{"') ? [text] : []), textOf(object)]);
  return [...spellings].map((spelling) => new RoutePattern(spelling));
}

/** None for a method that is no handler, or one of a built-in transport. */
export function routesOf(method: object): HandledRoute[] {
  if (typeof Reflect.getMetadata(TRANSPORT_METADATA, method) === 'number') return [];
  return ((Reflect.getMetadata(PATTERN_METADATA, method) ?? []) as Route[]).flatMap((route) => {
    try {
      const text = textOf(route);
      const isConnect = text.startsWith(CONNECT_PREFIX);
      return { pattern: new RoutePattern(isConnect ? text.slice(CONNECT_PREFIX.length) : text), isConnect };
    } catch {
      // It is for another transport, or the server will report it with the handler's name.
      return [];
    }
  });
}

function textOf(route: Route): string {
  return transformPatternToRoute(route as string);
}

function objectIn(text: string): object | undefined {
  try {
    return text.trimStart().startsWith('{') ? (JSON.parse(text) as object) : undefined;
  } catch {
    return undefined;
  }
}
