import fc from 'fast-check';
import { decodeBrokerFrame, encodeBrokerFrame } from 'nest-rsocket/broker';
import { WELL_KNOWN_KEYS, anyFrame, hex } from './frame-samples.js';

const SEEDED = { seed: 8001, numRuns: 300 };
const routeId = '00112233-4455-6677-8899-aabbccddeeff';
const brokerId = 'ffeeddcc-bbaa-9988-7766-554433221100';
const bytesOf = (spaced: string) => Buffer.from(spaced.replace(/[ -]/g, ''), 'hex');
const setup = (tags: any, serviceName = 'a'): any => ({ type: 'ROUTE_SETUP', routeId, serviceName, tags });
const address = { type: 'ADDRESS', originRouteId: routeId, encrypted: false, tags: { ServiceName: 'a' } };
const tagBytes = (tags: object) => hex(encodeBrokerFrame(setup(tags)).subarray(24));

it.each<[string, any]>([
  [`0400 ${routeId} 0161`, setup({})],
  [`0400 ${routeId} 0161 87 81 6e 016b 02 c3a9`, setup({ Zone: 'n', k: 'é' })],
  [
    `0800 ${brokerId} ${routeId} 0000000100000002 0161 86 0165`,
    {
      type: 'ROUTE_JOIN',
      brokerId,
      routeId,
      timestamp: 2 ** 32 + 2,
      serviceName: 'a',
      tags: { Region: 'e' },
    },
  ],
  [`0c00 ${brokerId} ${routeId} 0000000000000001`, { type: 'ROUTE_REMOVE', brokerId, routeId, timestamp: 1 }],
  [`1000 ${brokerId} 0000000000000001`, { type: 'BROKER_INFO', brokerId, timestamp: 1, tags: {} }],
  [`1480 ${routeId} 81 0161`, { ...address, routing: 'unicast' }],
  [`1440 ${routeId} 81 0161`, { ...address, routing: 'multicast' }],
  [`1520 ${routeId} 81 0161`, { ...address, routing: 'shard', encrypted: true }],
])('writes and reads %s', (body, frame) => {
  const bytes = bytesOf(`0000 0001 ${body}`);
  expect(hex(encodeBrokerFrame(frame))).toBe(hex(bytes));
  expect(decodeBrokerFrame(bytes)).toEqual(frame);
});

it.each(WELL_KNOWN_KEYS)('sends the key %s as the id %d', (name, id) => {
  expect(tagBytes({ [name]: 'v' })).toBe(hex(Uint8Array.of(0x80 | id, 1, 0x76)));
  expect(decodeBrokerFrame(encodeBrokerFrame(setup({ [name]: 'v' })))).toEqual(setup({ [name]: 'v' }));
});

it('keeps an id that has no name', () => {
  const bytes = bytesOf(`0000 0001 0400 ${routeId} 0161 96 0176`);
  expect(decodeBrokerFrame(bytes)).toEqual(setup({ 'unassigned/22': 'v' }));
  expect(hex(encodeBrokerFrame(decodeBrokerFrame(bytes)))).toBe(hex(bytes));
});

it.each(['unassigned/1', 'unassigned/022', 'toString', '__proto__', 'zone'])(
  'spells out the key %s',
  (key) => {
    expect(tagBytes({ [key]: 'v' })).toBe(hex(Buffer.from(`${String.fromCharCode(key.length)}${key}\x01v`)));
    const { tags } = decodeBrokerFrame(encodeBrokerFrame(setup({ [key]: 'v' }))) as any;
    expect(Object.entries(tags)).toEqual([[key, 'v']]);
  },
);

it('reads back any frame', () => {
  fc.assert(
    fc.property(anyFrame, (frame) => void expect(decodeBrokerFrame(encodeBrokerFrame(frame))).toEqual(frame)),
    SEEDED,
  );
});

it('reads a damaged frame as some frame, or throws a RangeError', () => {
  const outcomes = new Set<string>();
  fc.assert(
    fc.property(anyFrame, fc.nat(), fc.nat(255), fc.nat(3), (frame, position, value, cut) => {
      const bytes = encodeBrokerFrame(frame);
      bytes[position % bytes.length] = value;
      try {
        decodeBrokerFrame(bytes.subarray(0, bytes.length - cut));
        outcomes.add('frame');
      } catch (error: any) {
        outcomes.add(error.name);
      }
    }),
    SEEDED,
  );
  expect([...outcomes].sort()).toEqual(['RangeError', 'frame']);
});

it.each([
  ['', 'cut short'],
  [`0000 0001 0400 ${routeId} 0161 81 8161`, 'cut short'],
  ['0001 0000 0400', 'version 1.0'],
  ['0000 0001 0000', 'unknown type 0'],
  ['0000 0001 1800', 'unknown type 6'],
  [`0000 0001 14c0 ${routeId} 81 0161`, 'exactly one of'],
])("refuses to read '%s'", (bytes, message) => {
  expect(() => decodeBrokerFrame(bytesOf(bytes))).toThrow(message);
});

it.each<[string, any, RegExp]>([
  ['a long value', setup({ Zone: 'x'.repeat(128) }), /tag 'Zone' must be .* 1 to 127 bytes.* has 128/],
  ['a value that is long in bytes', setup({ Zone: 'é'.repeat(64) }), /has 128/],
  ['an empty value', setup({ Zone: '' }), /tag 'Zone' .* has 0/],
  ['a number as a value', setup({ Version: 2 }), /tag 'Version' .* it is number/],
  ['a long key', setup({ ['k'.repeat(128)]: 'v' }), /key must be .* 1 to 127 bytes/],
  ['tags in a list', setup(['north']), /Tags are an object/],
  ['tags in a Map', setup(new Map([['Zone', 'north']])), /Tags are an object/],
  ['a long name', setup({}, 'x'.repeat(256)), /service name must be .* 1 to 255 bytes/],
  ['a bad id', { ...setup({}), routeId: '42' }, /must be a UUID/],
  ['a bad time', { type: 'ROUTE_REMOVE', brokerId, routeId, timestamp: 0.5 }, /whole number/],
  ['an unknown type', { type: 'ROUTE_ADD' }, /type is one of ROUTE_SETUP/],
  ['an unknown routing', { ...address, routing: 'anycast' }, /unicast, multicast, shard/],
  ['an address with no tag', { ...address, routing: 'unicast', tags: {} }, /at least one tag/],
])('refuses to write %s', (_, frame, message) => {
  expect(() => encodeBrokerFrame(frame)).toThrow(message);
});
