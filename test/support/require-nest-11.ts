import { Injectable } from '@nestjs/common';
import { createRequire } from 'node:module';

// If the mapping missed, the suites would pass on Nest 12 a second time.
const require = createRequire(new URL('../../target/nest11/package.json', import.meta.url));
const { version } = require('./node_modules/@nestjs/common/package.json');
if (!version.startsWith('11.') || require('./node_modules/@nestjs/common').Injectable !== Injectable) {
  throw new Error('These tests are not on Nest 11. Start them with `npm run test:nest11`.');
}
