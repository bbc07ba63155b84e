import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { transformSync } from '@swc/core';
import { MimeType, Routes } from 'nest-rsocket/core';
import { telemetry } from 'nest-rsocket/telemetry';
import { dial, serve } from './support.js';

describe('telemetry()', () => {
  it('gives the install command where the API is missing', () => {
    const loader = new URL('../../libs/rsocket-telemetry/src/opentelemetry.cts', import.meta.url);
    const { code } = transformSync(readFileSync(loader, 'utf8'), {
      jsc: { parser: { syntax: 'typescript' } },
      module: { type: 'commonjs' },
    });
    const { stderr } = spawnSync(process.execPath, ['-e', `${code}; loadOpenTelemetry()`], { cwd: tmpdir() });
    expect(String(stderr)).toMatch(/^Error: .* Run: npm install @opentelemetry\/api$/m);
  });

  it('adds nothing to a call while no SDK is registered', async () => {
    const routes = new Routes().add('types', {
      requestResponse: ({ metadata }) => metadata.entries.map((entry) => entry.mimeType),
    });
    const client = await dial(await serve(routes, telemetry()), telemetry({ zipkin: true }));
    expect(await client.send('types', 0)).toEqual([MimeType.ROUTING]);
  });

  it('refuses a propagate that is neither a boolean nor a function', () => {
    expect(() => telemetry({ propagate: 'false' as any })).toThrow('true, false or a function');
  });
});
