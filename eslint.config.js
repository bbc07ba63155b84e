import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

const otherLibsByPath = {
  regex: '^(\\.\\./)+(libs/|(rsocket-|nest-rsocket)[^/]*/src)',
  message: 'Reach another library through its entry point.',
};

/** Lets a folder import only the named entry points of this package, and Nest only if `nest` is set. */
function layer(folder, entries, { nest = true } = {}) {
  const allowed = entries.map((entry) => `(?!${entry}$)`).join('');
  const patterns = [
    otherLibsByPath,
    {
      regex: `^${allowed}nest-rsocket(/|$)`,
      message: `${folder} may import: ${entries.join(', ') || 'no other library'}.`,
    },
  ];
  if (!nest) patterns.push({ regex: '^(@nestjs/|rxjs)', message: `${folder} works without Nest and rxjs.` });
  return {
    files: [`${folder}/**/*.ts`],
    ignores: ['**/*.spec.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist', 'coverage', '**/target', '**/gen'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['{libs,apps,bench,examples}/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      // An async generator is a stream whether or not it awaits.
      '@typescript-eslint/require-await': 'off',
    },
  },
  { rules: { curly: ['error', 'multi-line'] } },
  { files: ['**/*.spec.ts', 'test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  { files: ['examples/**'], rules: { '@typescript-eslint/explicit-module-boundary-types': 'off' } },
  {
    files: ['{apps,bench,examples}/**/*.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [otherLibsByPath] }] },
  },
  layer('libs/rsocket-core', [], { nest: false }),
  layer('libs/rsocket-contract', ['nest-rsocket/core'], { nest: false }),
  layer('libs/nest-rsocket', ['nest-rsocket/core', 'nest-rsocket/contract']),
  layer('libs/nest-rsocket-security', ['nest-rsocket/core', 'nest-rsocket']),
  layer('libs/nest-rsocket-topics', ['nest-rsocket/core', 'nest-rsocket']),
  layer('libs/nest-rsocket-rpc', ['nest-rsocket/core', 'nest-rsocket']),
  layer('apps/cli', ['nest-rsocket/core'], { nest: false }),
  layer('libs/rsocket-broker', ['nest-rsocket/core'], { nest: false }),
  layer('libs/rsocket-telemetry', ['nest-rsocket/core'], { nest: false }),
  layer('libs/nest-rsocket-testing', ['nest-rsocket', 'nest-rsocket/security']),
);
