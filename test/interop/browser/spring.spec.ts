import { uniqueKey } from '../support/observations.js';
import { sum } from '../support/samples.js';
import { LATEST_BOOT } from '../support/spring-build.js';
import { useSpringPeer } from '../support/spring-peer.js';
import { useClientPage } from './chromium.js';
import { describeInteractions, echoBytes, readOneOfEight, withClient } from './interactions.js';

const spring = useSpringPeer(LATEST_BOOT);
const { run } = useClientPage();
let url: string;
beforeAll(async () => void (url = await spring.listen({ transport: 'ws' })));
const call = withClient(run, () => url);

describeInteractions(run, () => ({ url, observed: (key) => spring.observed(key) }));

it('asks the Flux for no more than its window, and cancels it', async () => {
  const key = uniqueKey();
  expect(await call(readOneOfEight, { key })).toBe(1);
  expect(await spring.observed(key).take()).toBe('cancelled');
  expect(sum(spring.observed(`${key}.demand`).drain())).toBe(8);
});

it('exchanges a payload that Chromium would split', async () => {
  expect(await call(echoBytes, { size: 300_000 })).toBe(300_000);
}, 10_000);
