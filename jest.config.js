import { readFileSync } from 'node:fs';

const { paths } = JSON.parse(readFileSync(new URL('tsconfig.json', import.meta.url))).compilerOptions;

/** Tests import the package by its public names and get the sources. */
const entryPoints = Object.entries(paths).map(([name, [file]]) => [`^${name}$`, `<rootDir>/${file}`]);

const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/target/released'],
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

/** It runs only when selected, since it repeats tests of `node` and needs an install of its own. */
const nest11 = {
  ...shared,
  displayName: 'nest11',
  testMatch: [
    '<rootDir>/test/{contract,lifecycle,nest,security,testing,rpc}/**/*.spec.ts',
    '<rootDir>/test/topics/recovery.spec.ts',
  ],
  // They run the compilers, and no Nest.
  testPathIgnorePatterns: ['<rootDir>/test/rpc/toolchain.spec.ts', '<rootDir>/test/contract/types.spec.ts'],
  moduleNameMapper: {
    '^@nestjs/(.*)$': '<rootDir>/target/nest11/node_modules/@nestjs/$1',
    ...shared.moduleNameMapper,
  },
  setupFilesAfterEnv: ['<rootDir>/test/support/require-nest-11.ts'],
};

/** These start `redis-server`, and `npm test` needs only Node. */
const WITH_REDIS = ['chaos', 'redis', 'stores'].map((name) => `<rootDir>/test/topics/${name}.spec.ts`);

export default {
  testTimeout: 30_000,
  // The default leaves a core idle, which on a machine of two doubles the time.
  maxWorkers: '100%',
  projects: [
    {
      ...shared,
      displayName: 'node',
      testMatch: ['<rootDir>/{libs,apps,test}/**/*.spec.ts'],
      testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/(interop|released)/', ...WITH_REDIS],
    },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/**/*.spec.ts', ...WITH_REDIS] },
    { ...shared, displayName: 'released', testMatch: ['<rootDir>/test/released/**/*.spec.ts'] },
    ...(process.argv.includes('nest11') ? [nest11] : []),
  ],
};
