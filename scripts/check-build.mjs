// Loads every entry point of the built package through both `import` and `require`, and compares their exports.
// Then it type-checks their declarations, where leaving out an `@internal` name can break a public one.
import { deepStrictEqual, ok } from 'node:assert';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import ts from 'typescript';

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

const declarations = Object.values(exports)
  .flatMap(({ browser, import: esm, require: cjs }) => [browser, esm, cjs])
  .flatMap((target) => target?.types ?? []);
const program = ts.createProgram(declarations, {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  types: ['node'],
});
const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('node_modules/'));
const problems = ours.flatMap((file) => program.getSemanticDiagnostics(file));
ok(problems.length === 0, ts.formatDiagnostics(problems, ts.createCompilerHost({})));
console.log(`${ours.length} declaration files compile without skipLibCheck`);
