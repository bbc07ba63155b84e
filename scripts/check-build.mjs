// Loads every entry point of the built package through both `import` and `require`, and compares their exports.
import { deepStrictEqual, ok } from 'node:assert';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));

for (const [entry, targets] of Object.entries(exports)) {
  if (!targets.require) continue;
  const specifier = name + entry.slice(1);
  const names = Object.keys(await import(specifier)).sort();
  ok(names.length > 0, `${specifier} exports nothing`);
  deepStrictEqual(Object.keys(require(specifier)).sort(), names, `The two builds of ${specifier} differ`);
  for (const { types } of [targets.import, targets.require]) ok(existsSync(types), `${types} is missing`);
  console.log(`${specifier}: ${names.length} exports, as ESM and as CommonJS`);
}
