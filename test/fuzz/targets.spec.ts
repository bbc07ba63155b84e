import fc from 'fast-check';
import { seeds } from './seeds.js';
import * as targets from './targets.js';

const numRuns = Number(process.env.MUTATION_RUNS ?? 500);

/** A seed with a few ranges replaced, by random bytes or by bytes of the seeds. */
function mutationsOf(inputs: Buffer[]) {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.concat(inputs)));
  const edit = fc.tuple(fc.nat(), fc.nat(3), fc.array(byte, { maxLength: 3 }));
  return fc.tuple(fc.constantFrom(...inputs), fc.array(edit, { maxLength: 5 })).map(([seed, edits]) => {
    const bytes = [...seed];
    for (const [at, length, replacement] of edits) {
      bytes.splice(at % (bytes.length + 1), length, ...replacement);
    }
    return Buffer.from(bytes).toString('hex');
  });
}

it.each(Object.keys(targets))(
  'the %s parsers read or refuse a damaged input, and keep their properties',
  (name) => {
    const holds = (hex: string) => targets[name](Buffer.from(hex, 'hex'));
    fc.assert(fc.property(mutationsOf(seeds[name]), holds), { seed: 1, numRuns, includeErrorInReport: true });
  },
);
