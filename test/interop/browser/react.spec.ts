import { Controller, Get, Header } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { build } from 'esbuild';
import { once } from 'node:events';
import { Handle, RSocketConnections } from 'nest-rsocket';
import { BehaviorSubject, first, firstValueFrom } from 'rxjs';
import { radar } from '../../../examples/contracts/radar.js';
import { startApp } from '../../support/nest.js';
import { PAGE_IMPORTS, usePage } from './chromium.js';

const tab = usePage();
const shows = (hasText) => tab.page.locator('p', { hasText }).waitFor();
const press = (name) => tab.page.getByRole('button', { name }).click();
let script, app, sweeps;

/** Waits until just these sweeps are open on the server. */
const openAre = (...expected) =>
  firstValueFrom(sweeps.open.pipe(first((open) => `${open}` === `${expected}`)));

@Controller()
class Site {
  @Get()
  page() {
    return '<!doctype html><main></main><script type="module" src="page.js"></script>';
  }

  @Get('page.js')
  @Header('content-type', 'text/javascript')
  script() {
    return script;
  }

  /** Ends only when it is cancelled. */
  @Handle(radar.sweep)
  async *sweep(@Payload() { below }, @Ctx() { signal }) {
    const { open } = sweeps;
    open.next([...open.value, below]);
    try {
      yield { id: 'KL1001', feet: below - 1 };
      if (!signal.aborted) await once(signal, 'abort');
    } finally {
      open.next(open.value.toSpliced(open.value.indexOf(below), 1));
    }
  }
}

beforeAll(async () => {
  // Not minified, so that it has React's development build, where StrictMode runs each effect twice.
  const { outputFiles } = await build({
    entryPoints: ['examples/contracts/page.jsx'],
    bundle: true,
    write: false,
    format: 'esm',
    jsx: 'automatic',
    alias: PAGE_IMPORTS,
    tsconfigRaw: '{}',
  });
  script = outputFiles[0].text;
});

beforeEach(async () => {
  sweeps = { open: new BehaviorSubject([]), requested: 0 };
  const serverInterceptors = [{ request: (_request, next) => (sweeps.requested++, next()) }];
  ({ app } = await startApp({
    controllers: [Site],
    hybrid: {},
    server: { url: '/rsocket', serverInterceptors },
  }));
  await tab.page.goto(await app.getUrl());
  await shows('KL1001 at 39999 ft');
});

it('has one stream while it is mounted and none after, though StrictMode starts two', async () => {
  for (let round = 0; round < 3; round++) {
    await openAre(40_000);
    await press('Hide');
    await openAre();
    const before = sweeps.requested;
    await press('Show');
    await shows('KL1001 at 39999 ft');
    expect(sweeps.requested - before).toBe(2);
  }
  await press('Hide');
  await openAre();
  // The streams ended by their cancels, and not with the connection.
  expect(app.get(RSocketConnections).size).toBe(1);
});

it('swaps its stream when a prop changes, and shows an error until the next change', async () => {
  await tab.page.fill('input', '9000');
  await shows('KL1001 at 8999 ft');
  await openAre(9000);
  await tab.page.fill('input', '');
  await shows('Invalid input: below');
  await openAre();
  await tab.page.fill('input', '500');
  await shows('KL1001 at 499 ft');
  await openAre(500);
});
