import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundlePage } from '../../../apps/demo-server/bundle-page.mjs';
import { RadarService } from '../../../apps/demo-server/src/radar/radar.service.js';
import { StaffService } from '../../../apps/demo-server/src/staff/staff.service.js';
import { startDemo } from '../../../apps/demo-server/src/start.js';
import { PAGE_IMPORTS, usePage } from './chromium.js';

const tab = usePage();
const pageDirectory = mkdtempSync(join(tmpdir(), 'demo-page-'));
const start = async (httpPort) =>
  (await startDemo({ host: '127.0.0.1', tcpPort: 0, httpPort, pageDirectory })).app;
const shows = (selector, hasText) => tab.page.locator(selector, { hasText }).first().waitFor();
const counters = async () => (await tab.page.locator('dd').allTextContents()).map(Number);
let app;

async function signIn(password) {
  await tab.page.getByLabel('Password').fill(password);
  await tab.page.getByRole('button', { name: 'Sign in' }).click();
}

beforeAll(() => bundlePage(pageDirectory, PAGE_IMPORTS));
afterAll(() => rmSync(pageDirectory, { recursive: true }));
beforeEach(async () => {
  app = await start(0);
  await tab.page.goto(await app.getUrl());
  await shows('#status', /^connected$/);
});
afterEach(() => app.close());

it("signs in and out, and shows the server's text as text", async () => {
  const markup = '<img src=x onerror=alert(1)>';
  app.get(StaffService).hire(markup);
  await signIn('wrong');
  await shows('#account-error', 'Invalid Credentials');
  await signIn('ada-demo');
  await shows('#user', 'ada (ADMIN)');
  expect((await tab.page.locator('#staff li').allTextContents()).at(-1)).toBe(markup);
  await tab.page.getByRole('button', { name: 'Sign out' }).click();
  expect(await tab.page.getByLabel('Password').inputValue()).toBe('');
  expect(await tab.page.locator('#account').isVisible()).toBe(false);
});

it('keeps to its Content-Security-Policy', async () => {
  await tab.page.addInitScript(() => {
    const blocked = (globalThis.blocked = []);
    addEventListener('securitypolicyviolation', ({ blockedURI }) => blocked.push(blockedURI));
  });
  await tab.page.reload();
  await shows('#aircraft li', 'AF1240');
  expect(await tab.page.evaluate('blocked')).toEqual([]);
});

it('reads the sweep only while there is demand', async () => {
  await shows('#aircraft li', 'AF1240');
  await tab.page.clock.install();
  await tab.page.fill('#demand', '0');
  await tab.page.clock.runFor(5000);
  const [read, made] = await counters();
  expect(made - read).toBeLessThanOrEqual(9);
  // Round trips and time, in which a page that still read would have gone on.
  await signIn('ada-demo');
  await shows('#user', 'ada');
  await tab.page.clock.runFor(5000);
  expect((await counters())[0]).toBeLessThanOrEqual(read + 1);
  await tab.page.fill('#demand', '30');
  await tab.page.waitForFunction(
    (least) => Number(document.getElementById('read').textContent) > least,
    made + 10,
  );
});

it('steers over the channel, and the sweep shows it', async () => {
  await shows('#advice li', /8,000 ft.*maintain/);
  await tab.page.fill('#altitude', '1500');
  await shows('#advice li', /1,500 ft.*climb/);
  expect(app.get(RadarService).find('AF1240').altitude).toBe(1500);
  await shows('#aircraft li', /AF1240.*1,500 ft/);
});

it('shows a lost connection, and opens both streams again on a new server', async () => {
  const { port } = new URL(await app.getUrl());
  await app.close();
  await shows('#status', 'reconnecting');
  app = await start(port);
  await shows('#status', /^connected$/);
  await tab.page.fill('#altitude', '500');
  await shows('#aircraft li', /AF1240500 ft/);
  expect(await tab.page.locator('.error').allTextContents()).toEqual(['', '', '', '']);
});
