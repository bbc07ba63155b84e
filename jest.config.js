import { readFileSync } from 'node:fs';

const { paths } = JSON.parse(readFileSync(new URL('tsconfig.json', import.meta.url))).compilerOptions;

/** Tests import the package by its public names and get the sources. */
const entryPoints = Object.entries(paths).map(([name, [file]]) => [`^${name}$`, `<rootDir>/${file}`]);

const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  modulePathIgnorePatterns: ['<rootDir>/dist'],
  moduleNameMapper: {
    ...Object.fromEntries(entryPoints),
    '^(\\.{1,2}/.*)\\.js$': '$1',
    '^\\./protobuf\\.cjs$': './protobuf.cts',
    '^\\./opentelemetry\\.cjs$': './opentelemetry.cts',
  },
  transform: {
    '\\.c?ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
};

export default {
  testTimeout: 30_000,
  projects: [
    {
      ...shared,
      displayName: 'node',
      testMatch: ['<rootDir>/{libs,apps,test}/**/*.spec.ts'],
      testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/interop/'],
    },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/**/*.spec.ts'] },
  ],
};
