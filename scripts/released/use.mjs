// `node --import ./scripts/released/use.mjs program.js` gives the program the released `nest-rsocket`.
import { existsSync } from 'node:fs';
import { register } from 'node:module';
import { RELEASED_FOLDER } from './release.mjs';

// Without the folder, Node would go on upwards and find today's package.
if (!existsSync(`${RELEASED_FOLDER}/package.json`)) throw new Error('Run `npm run build:released` first.');

register('./hooks.mjs', import.meta.url);
