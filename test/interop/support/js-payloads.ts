import {
  decodeCompositeMetadata,
  decodeRoutes,
  encodeCompositeMetadata,
  encodeRoute,
  WellKnownMimeType,
} from 'rsocket-composite-metadata';
import type { Payload } from 'rsocket-core';

const ROUTING = WellKnownMimeType.MESSAGE_RSOCKET_ROUTING;

/** rsocket-js has no codecs. As its users do, this writes everything but bytes as JSON, strings included. */
export function toPayload(value: unknown, route?: string): Payload {
  // No data is an empty buffer, because its fragmenter throws on `undefined`.
  const data = Buffer.isBuffer(value) ? value : Buffer.from(JSON.stringify(value) ?? '');
  return { data, metadata: route ? encodeCompositeMetadata([[ROUTING, encodeRoute(route)]]) : undefined };
}

export const fromJson = (data: Payload['data']): any => JSON.parse(String(data));

export function routeOf({ metadata }: Payload): string {
  const entry = [...decodeCompositeMetadata(metadata!)].find(({ mimeType }) => mimeType === ROUTING.string);
  return [...decodeRoutes(entry!.content)][0];
}
