// Compares the built declarations with the reports in api/. With --update, it writes them.
// Either way, it fails if an entry point exports something that has no doc comment.
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { undocumentedExports } from './undocumented-exports.mjs';

const update = process.argv.includes('--update');
const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.entries(exports).flatMap(([path, { browser, import: node }]) => {
  const report = path === '.' ? name : path.slice(2);
  return [
    ...(node ? [[report, node.types]] : []),
    ...(browser ? [[`${report}-browser`, browser.types]] : []),
  ];
});
mkdirSync('api', { recursive: true });

// One entry point's imports of another resolve to a copy under node_modules, so that no report repeats another.
const copy = resolve('target/api/node_modules', name);
cpSync('dist/esm/libs', `${copy}/dist/esm/libs`, { recursive: true });
cpSync('package.json', `${copy}/package.json`);
const paths = Object.fromEntries(
  Object.entries(exports)
    .filter(([, targets]) => targets.import)
    .map(([path, targets]) => [name + path.slice(1), [resolve(copy, targets.import.types)]]),
);

const quiet = { default: { logLevel: 'none' } };
const drifted = entries.filter(([reportFileName, declarations]) => {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(declarations),
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            target: 'es2022',
            module: 'nodenext',
            types: ['node'],
            skipLibCheck: true,
            paths,
          },
          files: [resolve(declarations)],
        },
      },
      // A type that is not exported is a promise all the same, if a signature uses it.
      apiReport: {
        enabled: true,
        reportFileName,
        reportFolder: 'api',
        reportTempFolder: 'target/api',
        includeForgottenExports: true,
      },
      newlineKind: 'lf',
      messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  });
  const result = Extractor.invoke(config, {
    localBuild: update,
    messageCallback: (message) => (message.handled = message.logLevel !== 'error'),
  });
  return result.errorCount > 0 || (result.apiReportChanged && !update);
});

if (drifted.length > 0) {
  const files = drifted.map(([report]) => `api/${report}.api.md`).join(', ');
  console.error(
    `The public API differs from ${files}. If that is meant and breaks nobody, run: npm run api -- --update`,
  );
  process.exitCode = 1;
} else {
  console.log(`${entries.length} API reports are ${update ? 'written' : 'current'}`);
}

const undocumented = undocumentedExports(
  entries.map(([, declarations]) => resolve(declarations)),
  paths,
);
if (undocumented.length > 0) {
  console.error(`Give each of these exports a /** doc comment */:\n${undocumented.join('\n')}`);
  process.exitCode = 1;
}
