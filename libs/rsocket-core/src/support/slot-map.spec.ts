import fc from 'fast-check';
import { SlotMap } from './slot-map.js';

// Small keys, and keys that share every low bit with them.
const key = fc.tuple(fc.nat(40), fc.nat(3)).map(([low, high]) => low + high * 2 ** 29);

it('agrees with a Map, whichever keys collide', () => {
  fc.assert(
    fc.property(fc.array(key, { maxLength: 300, size: 'max' }), (keys) => {
      const [map, model] = [new SlotMap(), new Map()];
      for (const key of keys) {
        expect(map.get(key)).toBe(model.get(key));
        expect(map.delete({ key })).toBe(false);
        if (model.has(key)) expect(map.delete(model.get(key))).toBe(model.delete(key));
        else map.add(model.set(key, { key }).get(key));
      }
      expect(map.values()).toEqual([...model.values()].sort((a, b) => a.key - b.key));
    }),
    { seed: 1, numRuns: 40 },
  );
});

it('holds more items than it has slots, and gives the room back', () => {
  const map = new SlotMap();
  const items = Array.from({ length: 20_000 }, (_, index) => ({ key: 2 * index + 1 }));
  for (const item of items) map.add(item);
  expect(items.filter((item) => map.get(item.key) !== item || !map.delete(item))).toEqual([]);
  expect(map.values()).toEqual([]);
  expect(map['slots']).toHaveLength(1024);
});
