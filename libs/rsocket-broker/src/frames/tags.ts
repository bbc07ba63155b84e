import { quote } from 'nest-rsocket/core';
import { encodeText, type FieldReader } from './fields.js';

/** The ids are the Java broker's. For the two extension keys, the specification has others. */
const WELL_KNOWN_KEYS = {
  NoTag: 0x00,
  ServiceName: 0x01,
  RouteId: 0x02,
  InstanceName: 0x03,
  ClusterName: 0x04,
  Provider: 0x05,
  Region: 0x06,
  Zone: 0x07,
  Device: 0x08,
  OS: 0x09,
  UserName: 0x0a,
  UserId: 0x0b,
  MajorVersion: 0x0c,
  MinorVersion: 0x0d,
  PatchVersion: 0x0e,
  Version: 0x0f,
  Environment: 0x10,
  TestCell: 0x11,
  DNS: 0x12,
  IPv4: 0x13,
  IPv6: 0x14,
  Country: 0x15,
  TimeZone: 0x1a,
  ShardKey: 0x1b,
  ShardMethod: 0x1c,
  StickyRouteKey: 0x1d,
  LBMethod: 0x1e,
  BrokerExtension: 0x1f,
  WellKnownExtension: 0x20,
  BrokerProxyUri: 0x21,
  BrokerClusterUri: 0x22,
} as const;

/** On a key, it is a well-known id. On a value, another tag follows. */
const HIGH_BIT = 0x80;
export const MAX_TAG_BYTES = 0x7f;
/** By id. One with no name gets a stand-in, so that a frame from a newer peer can be read and written again. */
const NAMES = Array.from({ length: HIGH_BIT }, (_, id) => `unassigned/${id}`);
for (const [name, id] of Object.entries(WELL_KNOWN_KEYS)) NAMES[id] = name;
const IDS = new Map(NAMES.map((name, id) => [name, id]));

/** Java's constants, where they are not the name in upper snake case. The typing error is Java's. */
const JAVA_CONSTANTS = { LB_METHOD: 'LBMethod', TESTC_ELL: 'TestCell' };
/** The well-known names, by how Java's constants, Java's keys and the specification spell them. */
const SPELLINGS = new Map([
  ...Object.entries(JAVA_CONSTANTS),
  ...Object.keys(WELL_KNOWN_KEYS).flatMap((name) =>
    [
      name.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toUpperCase(),
      `io.rsocket.broker.${name}`,
      `io.rsocket.routing.${name}`,
    ].map((spelling) => [spelling, name] as const),
  ),
]);

/** A key with a well-known name travels as its id. Any other is the application's own. */
export type Tags = { readonly [Key in keyof typeof WELL_KNOWN_KEYS]?: string } & Readonly<
  Record<string, string>
>;

/** Gives each well-known key its one name. Throws for a string or a list, whose characters or items would pass for tags. */
export function normalizeTags(tags: Tags): Tags {
  if (Object.prototype.toString.call(tags) !== '[object Object]') {
    throw new TypeError("Tags are an object of strings, such as { Zone: 'north' }.");
  }
  const named = new Map<string, string>();
  for (const [key, value] of Object.entries(tags)) {
    const name = SPELLINGS.get(key) ?? key;
    if (named.has(name) && named.get(name) !== value) {
      throw new TypeError(`The tag ${quote(name)} has two values, under two spellings. Remove one.`);
    }
    named.set(name, value);
  }
  return Object.fromEntries(named);
}

export function encodeTags(tags: Tags): number[] {
  return Object.entries(normalizeTags(tags)).flatMap(([key, text], index, all) => {
    const value = encodeText(text, MAX_TAG_BYTES, `The value of the tag ${quote(key)}`);
    return [...encodeKey(key), (index < all.length - 1 ? HIGH_BIT : 0) | value.length, ...value];
  });
}

function encodeKey(key: string): number[] {
  const id = IDS.get(key);
  if (id !== undefined) return [HIGH_BIT | id];
  const name = encodeText(key, MAX_TAG_BYTES, "A tag's key");
  return [name.length, ...name];
}

/** No tags take no bytes, so they always end a frame. */
export function readTags(reader: FieldReader): Tags {
  const tags: [string, string][] = [];
  for (let more = !reader.isAtEnd; more;) {
    const head = reader.uint8();
    const key = head & HIGH_BIT ? NAMES[head & ~HIGH_BIT] : reader.text(head);
    const length = reader.uint8();
    tags.push([key, reader.text(length & ~HIGH_BIT)]);
    more = (length & HIGH_BIT) !== 0;
  }
  return Object.fromEntries(tags);
}
