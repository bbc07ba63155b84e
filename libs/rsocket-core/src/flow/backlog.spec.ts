import fc from 'fast-check';
import { Backlog } from './backlog.js';

fc.configureGlobal({ seed: 1, numRuns: 200 });

const content = fc.oneof(
  fc.uint8Array({ maxLength: 40 }),
  fc.string({ unit: 'grapheme' }),
  fc.constantFrom(4096, 4097, 70_000).map((length) => 'é'.repeat(length)),
);
const item = fc.record({ data: content, metadata: fc.option(fc.uint8Array(), { nil: undefined }) });
const hex = (data?: Uint8Array | string) => data && Buffer.from(data).toString('hex');

it('gives items back whole and in order, however adding and taking alternate', () => {
  fc.assert(
    fc.property(fc.array(fc.oneof(item, fc.constant('take' as const)), { size: 'medium' }), (steps) => {
      const backlog = new Backlog();
      const [added, taken] = [[], []] as any[][];
      for (const step of steps) {
        if (step !== 'take') {
          added.push(step);
          backlog.push({ ...step, label: undefined });
        } else if (backlog.length > 0) taken.push(backlog.shift());
        const sizes = added
          .slice(taken.length)
          .map(({ data, metadata }) => Buffer.byteLength(data) + (metadata?.length ?? 0));
        expect(backlog.byteLength).toBe(sizes.reduce((sum, size) => sum + size, 0));
      }
      while (backlog.length > 0) taken.push(backlog.shift());
      // Only now, so that a later item that overwrote an earlier one would show.
      const shown = ({ data, metadata }) => [hex(data) || '', hex(metadata)];
      expect(taken.map(shown)).toEqual(added.map(shown));
    }),
  );
});

it('is not changed by a source that reuses its bytes', () => {
  const backlog = new Backlog();
  const data = new Uint8Array(3);
  for (const value of [1, 2]) backlog.push({ metadata: undefined, data: data.fill(value), label: undefined });
  expect([hex(backlog.shift().data), hex(backlog.shift().data)]).toEqual(['010101', '020202']);
});
