import { leasePart } from './leases.js';

it('admits a one-way request for each permit that lost links took back, and no more', () => {
  const clock = { now: () => 0, afterPromises() {} };
  const host = { settings: { clock, logger: console }, activeRequests: 0, sendLease() {} };
  const leases = leasePart({ onOpen: (lessee) => lessee.grant(1, 60_000) })(host);
  for (let link = 0; link < 3; link++) {
    leases.open();
    leases.unlink();
  }
  expect(leases.admit(false)).toMatchObject({ status: 429 });
  expect([1, 2, 3, 4].map(() => leases.admit(true)?.status)).toEqual([undefined, undefined, undefined, 429]);
});
