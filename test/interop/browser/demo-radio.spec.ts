import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundlePage } from '../../../apps/demo-server/bundle-page.mjs';
import { startDemo } from '../../../apps/demo-server/src/start.js';
import { TcpProxy } from '../../support/proxy.js';
import { PAGE_IMPORTS, usePage } from './chromium.js';

const tab = usePage();
const pageDirectory = mkdtempSync(join(tmpdir(), 'demo-radio-'));
const start = async (httpPort) =>
  (await startDemo({ host: '127.0.0.1', tcpPort: 0, httpPort, pageDirectory })).app;
const shows = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
let app, proxy, steady, flaky;

async function open(page, url) {
  await page.goto(url);
  await page.locator('#transmit:enabled').waitFor();
  return page;
}

async function say(page, text) {
  await page.getByLabel('Message').fill(text);
  await page.getByRole('button', { name: 'Transmit' }).click();
  await shows(page, '#heard span', text);
}

async function expectBothHeard(...texts) {
  for (const page of [steady, flaky]) {
    await shows(page, '#heard span', texts.at(-1));
    expect((await page.locator('#heard span').allTextContents()).reverse()).toEqual(texts);
    expect(await page.locator('#radio-error').textContent()).toBe('');
  }
}

async function whileCut(work) {
  proxy.down();
  await shows(flaky, '#status', 'reconnecting');
  await work();
  proxy.restore();
}

beforeAll(() => bundlePage(pageDirectory, PAGE_IMPORTS));
afterAll(() => rmSync(pageDirectory, { recursive: true }));
beforeEach(async () => {
  app = await start(0);
  proxy = await TcpProxy.start(await app.getUrl());
  steady = await open(await tab.page.context().browser()!.newPage(), await app.getUrl());
  flaky = await open(tab.page, proxy.url);
});
afterEach(async () => {
  await steady.close();
  await proxy.close();
  await app.close();
});

it('two tabs share the radio, and one that is cut off loses nothing, even before its first message', async () => {
  const markup = '<b>two</b>';
  await whileCut(() => say(steady, 'one'));
  await say(flaky, markup);
  await whileCut(async () => {
    await say(steady, 'three');
    await say(steady, 'four');
    expect(await flaky.locator('#heard li').count()).toBe(2);
  });
  await say(steady, 'five');
  await expectBothHeard('one', markup, 'three', 'four', 'five');
});

it('says so when a restart has lost the history, and goes on', async () => {
  await say(steady, 'before');
  await expectBothHeard('before');
  const { port } = new URL(await app.getUrl());
  await app.close();
  app = await start(port);
  for (const page of [steady, flaky]) {
    await shows(page, '#heard em', 'may be missing');
    await page.locator('#transmit:enabled').waitFor();
  }
  await say(flaky, 'after');
  await expectBothHeard('before', 'after');
});
