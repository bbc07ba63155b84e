import fc from 'fast-check';
import type { BrokerFrame } from 'nest-rsocket/broker';

const inOrder = (first: number, names: string) =>
  names.split(' ').map((name, i): [string, number] => [name, first + i]);

/** Names and ids. The interop suite holds them against Java's. */
export const WELL_KNOWN_KEYS = [
  ...inOrder(0x00, 'NoTag ServiceName RouteId InstanceName ClusterName Provider Region Zone'),
  ...inOrder(0x08, 'Device OS UserName UserId MajorVersion MinorVersion PatchVersion Version'),
  ...inOrder(0x10, 'Environment TestCell DNS IPv4 IPv6 Country'),
  ...inOrder(0x1a, 'TimeZone ShardKey ShardMethod StickyRouteKey LBMethod'),
  ...inOrder(0x1f, 'BrokerExtension WellKnownExtension BrokerProxyUri BrokerClusterUri'),
];

const text = (maxBytes: number) =>
  fc.oneof(
    fc.string({ minLength: 1, maxLength: maxBytes, size: 'max' }),
    fc.string({ unit: 'binary', minLength: 1, maxLength: Math.floor(maxBytes / 4) }),
    fc.constant('x'.repeat(maxBytes)),
  );
const id = fc
  .uint8Array({ minLength: 16, maxLength: 16 })
  .map((bytes) => hex(bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
const key = fc.oneof(fc.constantFrom(...WELL_KNOWN_KEYS.map(([name]) => name)), text(127));
const tags = (minKeys = 0) => fc.dictionary(key, text(127), { minKeys, maxKeys: 5, noNullPrototype: true });
const timestamp = fc.maxSafeInteger();
const serviceName = text(255);
const frame = (type: string, fields: object) =>
  fc.record({ type: fc.constant(type), ...fields }, { noNullPrototype: true });

export const anyFrame = fc.oneof(
  frame('ROUTE_SETUP', { routeId: id, serviceName, tags: tags() }),
  frame('ROUTE_JOIN', { brokerId: id, routeId: id, timestamp, serviceName, tags: tags() }),
  frame('ROUTE_REMOVE', { brokerId: id, routeId: id, timestamp }),
  frame('BROKER_INFO', { brokerId: id, timestamp, tags: tags() }),
  frame('ADDRESS', {
    originRouteId: id,
    routing: fc.constantFrom('unicast', 'multicast', 'shard'),
    encrypted: fc.boolean(),
    tags: tags(1),
  }),
) as fc.Arbitrary<BrokerFrame>;

export function hex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('hex');
}
