import { FieldReader, encodeId, encodeName, encodeTimestamp } from './fields.js';
import { encodeTags, readTags, type Tags } from './tags.js';

/*
 * A broker frame is the content of a composite metadata entry:
 *
 *   major version (u16, 0) | minor version (u16, 1) | type (6 bits) | flags (10 bits) | body
 */

/** The MIME type of the metadata entry that holds a broker frame, such as an address. */
export const BROKER_FRAME_MIME_TYPE = 'message/x.rsocket.broker.frame.v0';

export type Routing = 'unicast' | 'multicast' | 'shard';

/** Ids are UUIDs, and timestamps milliseconds since the epoch. */
export type BrokerFrame =
  | { type: 'ROUTE_SETUP'; routeId: string; serviceName: string; tags: Tags }
  | {
      type: 'ROUTE_JOIN';
      brokerId: string;
      routeId: string;
      timestamp: number;
      serviceName: string;
      tags: Tags;
    }
  | { type: 'ROUTE_REMOVE'; brokerId: string; routeId: string; timestamp: number }
  | { type: 'BROKER_INFO'; brokerId: string; timestamp: number; tags: Tags }
  | { type: 'ADDRESS'; originRouteId: string; routing: Routing; encrypted: boolean; tags: Tags };

/** A type's number is its index. */
const TYPES = [undefined, 'ROUTE_SETUP', 'ROUTE_JOIN', 'ROUTE_REMOVE', 'BROKER_INFO', 'ADDRESS'] as const;
const ENCRYPTED = 0x100;
const ROUTING_FLAGS = new Map<Routing, number>([
  ['unicast', 0x80],
  ['multicast', 0x40],
  ['shard', 0x20],
]);

/** Throws for a field that the format cannot hold, and names it. */
export function encodeBrokerFrame(frame: BrokerFrame): Uint8Array {
  const type = TYPES.indexOf(frame.type);
  if (type < 1) throw new TypeError(`A broker frame's type is one of ${TYPES.slice(1).join(', ')}.`);
  const typeAndFlags = (type << 10) | flagsOf(frame);
  return Uint8Array.from([0, 0, 0, 1, typeAndFlags >>> 8, typeAndFlags & 0xff, ...bodyOf(frame).flat()]);
}

function flagsOf(frame: BrokerFrame): number {
  if (frame.type !== 'ADDRESS') return 0;
  const routing = ROUTING_FLAGS.get(frame.routing);
  if (!routing) {
    throw new TypeError(`An address's routing is one of ${[...ROUTING_FLAGS.keys()].join(', ')}.`);
  }
  return routing | (frame.encrypted ? ENCRYPTED : 0);
}

function bodyOf(frame: BrokerFrame): number[][] {
  switch (frame.type) {
    case 'ROUTE_SETUP':
      return [encodeId(frame.routeId), encodeName(frame.serviceName), encodeTags(frame.tags)];
    case 'ROUTE_JOIN': {
      const { brokerId, routeId, timestamp, serviceName, tags } = frame;
      return [
        encodeId(brokerId),
        encodeId(routeId),
        encodeTimestamp(timestamp),
        encodeName(serviceName),
        encodeTags(tags),
      ];
    }
    case 'ROUTE_REMOVE':
      return [encodeId(frame.brokerId), encodeId(frame.routeId), encodeTimestamp(frame.timestamp)];
    case 'BROKER_INFO':
      return [encodeId(frame.brokerId), encodeTimestamp(frame.timestamp), encodeTags(frame.tags)];
    case 'ADDRESS':
      if (Object.keys(frame.tags).length === 0) {
        throw new TypeError('An address needs a service or at least one tag.');
      }
      // The Java broker has neither the specification's metadata list nor its wrapped metadata.
      return [encodeId(frame.originRouteId), encodeTags(frame.tags)];
  }
}

/** Throws a RangeError for malformed input. */
export function decodeBrokerFrame(bytes: Uint8Array): BrokerFrame {
  const reader = new FieldReader(bytes);
  const [major, minor, typeAndFlags] = [reader.uint16(), reader.uint16(), reader.uint16()];
  if (major !== 0) {
    throw new RangeError(`The broker frame has version ${major}.${minor}, and only 0.x is known.`);
  }
  const type = TYPES.at(typeAndFlags >>> 10);
  switch (type) {
    case 'ROUTE_SETUP':
      return { type, routeId: reader.id(), serviceName: reader.name(), tags: readTags(reader) };
    case 'ROUTE_JOIN':
      return {
        type,
        brokerId: reader.id(),
        routeId: reader.id(),
        timestamp: reader.timestamp(),
        serviceName: reader.name(),
        tags: readTags(reader),
      };
    case 'ROUTE_REMOVE':
      return { type, brokerId: reader.id(), routeId: reader.id(), timestamp: reader.timestamp() };
    case 'BROKER_INFO':
      return { type, brokerId: reader.id(), timestamp: reader.timestamp(), tags: readTags(reader) };
    case 'ADDRESS':
      return {
        type,
        routing: routingOf(typeAndFlags),
        encrypted: (typeAndFlags & ENCRYPTED) !== 0,
        originRouteId: reader.id(),
        tags: readTags(reader),
      };
    case undefined:
      throw new RangeError(`The broker frame has the unknown type ${typeAndFlags >>> 10}.`);
  }
}

function routingOf(flags: number): Routing {
  const set = [...ROUTING_FLAGS].filter(([, flag]) => flags & flag);
  if (set.length !== 1) {
    throw new RangeError('An ADDRESS must be exactly one of unicast, multicast and shard.');
  }
  return set[0][0];
}
