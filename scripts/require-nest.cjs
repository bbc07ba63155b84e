// Ships in the CommonJS build, which loads it before Nest. Nest is an optional peer, for the sake of front ends.
/* eslint-disable @typescript-eslint/no-require-imports -- each name is written out, for bundlers to see */
const PEERS = {
  'reflect-metadata': () => require('reflect-metadata'),
  rxjs: () => require('rxjs'),
  '@nestjs/common': () => require('@nestjs/common'),
  '@nestjs/core': () => require('@nestjs/core'),
  '@nestjs/microservices': () => require('@nestjs/microservices'),
};

const missing = Object.keys(PEERS).filter((name) => {
  try {
    PEERS[name]();
    return false;
  } catch (error) {
    // Any other failure comes again, in its own words, where the package is used.
    return error.code === 'MODULE_NOT_FOUND' && error.message.split('\n')[0].includes(`'${name}'`);
  }
});

if (missing.length > 0) {
  throw new Error(
    `nest-rsocket needs a package that is not installed. Run: npm install ${missing.join(' ')}\n` +
      'Every @nestjs package must have the same major version: on Nest 11, add @11 to its name. ' +
      'Without Nest, import nest-rsocket/core.',
  );
}
