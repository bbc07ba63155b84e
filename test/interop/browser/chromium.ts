import { build } from 'esbuild';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { chromium, type Browser, type Page } from 'playwright-core';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** The source of the file that the package's `browser` condition names. */
export const BROWSER_ENTRY = join(
  ROOT,
  exports['./core'].browser.default.replace(/dist\/esm\/(.*)\.js$/, '$1.ts'),
);

/** As esbuild's `alias`, it gives a page the sources in place of the built package. */
export const PAGE_IMPORTS = {
  'nest-rsocket/core': BROWSER_ENTRY,
  'nest-rsocket/contract': join(ROOT, 'libs/rsocket-contract/src/index.ts'),
};

/** With these, Chromium connects to nothing but the tests' own servers. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

function findChromium(): string {
  const { CHROMIUM_PATH, PATH = '' } = process.env;
  const onPath = PATH.split(delimiter).flatMap((directory) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(directory, name)),
  );
  const found = CHROMIUM_PATH ?? onPath.find(existsSync);
  if (!found) throw new Error('These tests need Chromium. Put it on the PATH, or set CHROMIUM_PATH.');
  return found;
}

/** Gives each test a new page, and fails it for an exception that the page leaves uncaught. */
export function usePage(): { page: Page } {
  const tab = {} as { page: Page };
  const uncaught: string[] = [];
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS });
  }, 120_000);
  afterAll(() => browser?.close());
  beforeEach(async () => {
    tab.page = await browser.newPage();
    tab.page.on('pageerror', (error) => uncaught.push(error.stack ?? error.message));
  });
  afterEach(async () => {
    await tab.page.close();
    expect(uncaught.splice(0)).toEqual([]);
  });
  return tab;
}

/** An empty page on an origin of its own, with the bundled client at `/client.js`. */
export function useClientPage() {
  const tab = usePage();
  let script: string;
  const site = createServer(({ url }, response) => {
    const [type, body] =
      url === '/client.js' ? ['text/javascript', script] : ['text/html', '<!doctype html>'];
    response.writeHead(200, { 'content-type': type, connection: 'close' }).end(body);
  });
  const origin = () => `http://127.0.0.1:${(site.address() as AddressInfo).port}`;
  beforeAll(async () => {
    // For this platform, esbuild refuses any import of Node's modules.
    const options = { bundle: true, minify: true, write: false, platform: 'browser', format: 'esm' } as const;
    script = (await build({ entryPoints: [BROWSER_ENTRY], ...options })).outputFiles[0].text;
    await once(site.listen(0, '127.0.0.1'), 'listening');
  });
  afterAll(() => void site.close());
  beforeEach(() => tab.page.goto(origin()));

  /** Runs `task` in the page, with the client's exports and `collect` added to `given`. */
  async function run(task: (scope: any) => unknown, given: object = {}): Promise<any> {
    const tools = `import('/client.js').then((exports) => ({ ...exports, collect: Array.fromAsync.bind(Array) }))`;
    return tab.page.evaluate(
      `${tools}.then((tools) => (${task})({ ...tools, ...${JSON.stringify(given)} }))`,
    );
  }

  return { tab, origin, run };
}
