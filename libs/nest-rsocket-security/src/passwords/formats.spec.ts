import { hashPassword, verifyPassword } from './passwords.js';

it.each(['2a', '2b', '2y'])('verifies a bcrypt hash of version %s', async (version) => {
  const stored = (await hashPassword('pässword')).replace('2b', version);
  expect(stored).toContain(`{bcrypt}$${version}$`);
  expect(await verifyPassword('pässword', stored)).toBe(true);
  expect(await verifyPassword('password', stored)).toBe(false);
});
