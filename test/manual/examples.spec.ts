import 'reflect-metadata';
import { Logger } from '@nestjs/common';
import { readdirSync } from 'node:fs';

const programs = readdirSync(new URL('../../examples/manual', import.meta.url)).filter(
  (name) => name.endsWith('.ts') && name !== 'support.ts',
);

beforeEach(() => Logger.overrideLogger(false));

describe('the examples of the manual', () => {
  it.each(programs)('%s does what its page says', async (name) => {
    const { run } = await import(`../../examples/manual/${name}`);
    await expect(run()).resolves.toBeUndefined();
  });
});
