import { createHash } from 'node:crypto';
import { hashPassword, verifyPassword } from 'nest-rsocket/security';
import { ada, outcome, permitAll, startSecured } from './harness.js';

const record = { username: 'ada', password: `{noop}${ada.password}` };

async function start(simple) {
  const started = await startSecured({ simple, rules: permitAll });
  return { ...started, signIn: (auth = ada) => outcome(started.client.send('who', null, { auth })) };
}

const serving = (user, more = {}) => start({ userService: { findByUsername: () => user }, ...more });

describe("an account's flags", () => {
  it.each([
    ...['N', 'false', '0', 0, null, Buffer.from([0]), 'maybe', 2, {}, []].map((enabled) => ({ enabled })),
    ...['Y', 1, Buffer.from([1]), 'maybe', new Date()].map((disabled) => ({ disabled })),
    { accountNonLocked: false },
    { accountNonExpired: 'N' },
    { credentialsNonExpired: 0 },
    { account_non_locked: false },
    { ENABLED: 0 },
    { accountLocked: true },
    { isAccountNonLocked: () => false },
    { enabled: Promise.resolve(true) },
  ])('bar a user with %j', async (flags) => {
    expect(await (await serving({ ...record, ...flags })).signIn()).toBe(401);
  });

  it.each([
    ...[true, 1, '1', 'Y', 't', Buffer.from([1])].map((enabled) => ({ enabled })),
    ...[false, 0, null, 'N', Buffer.from([0])].map((disabled) => ({ disabled })),
    { accountNonLocked: true, accountNonExpired: 1, credentialsNonExpired: 'yes' },
  ])('admit a user with %j', async (flags) => {
    expect(await (await serving({ ...record, ...flags })).signIn()).toBe('ada');
  });

  it('name in the log one that cannot be read', async () => {
    const { signIn, log } = await serving({ ...record, enabled: 'active' });
    await signIn();
    expect(await log.line('neither true nor false')).toContain('enabled');
  });
});

describe('the throttle', () => {
  const throttle = { attempts: 3, delay: 30_000 };
  const guesses = async (signIn, ...names) => {
    const outcomes: unknown[] = [];
    for (const username of names) outcomes.push(await signIn({ username, password: 'wrong' }));
    return outcomes;
  };

  it.each([record, undefined])('keeps one count for all spellings, whether the user is %j', async (user) => {
    const { signIn } = await serving(user, { throttle });
    expect(await guesses(signIn, 'ada', 'adá', 'àda', 'A\u200bDA')).toEqual([401, 401, 401, 429]);
  });

  it('pauses an account under all its names, and does not say so', async () => {
    const { signIn } = await serving(record, { throttle });
    expect(await guesses(signIn, 'ada', 'ada@example.com', 'lovelace', 'countess')).toEqual([
      401, 401, 401, 401,
    ]);
    expect(await signIn({ ...ada, username: 'augusta' })).toBe(401);
  });
});

describe('stored passwords', () => {
  const md5 = (text) => createHash('md5').update(text).digest('hex');
  const reversed = { verify: (password, encoded) => [...password].reverse().join('') === encoded };
  const backwards = [...ada.password].reverse().join('');

  it.each(['bcrypt', 'argon2'] as const)('are known as %s without a prefix', async (algorithm) => {
    const password = (await hashPassword(ada.password, algorithm)).replace(/^\{.*?\}/, '');
    const { signIn } = await start({ users: [{ username: 'ada', password }] });
    expect([await signIn(), await signIn({ ...ada, password: 'wrong' })]).toEqual(['ada', 401]);
  });

  it.each([
    [{ encoders: { reversed } }, `{reversed}${backwards}`],
    [{ encoders: { reversed }, defaultEncoder: 'reversed' }, backwards],
    [{ defaultEncoder: reversed }, backwards],
    [{ defaultEncoder: 'MD5' }, md5(ada.password)],
  ])('are read by %j', async (options, password) => {
    const { signIn } = await serving({ ...record, password }, options);
    expect([await signIn(), await signIn({ ...ada, password: 'wrong' })]).toEqual(['ada', 401]);
  });

  it.each(['{unknown}abc', '', null])('never serve as their own password, such as %j', async (password) => {
    const { signIn } = await serving({ ...record, password }, { defaultEncoder: 'noop' });
    expect(await signIn({ ...ada, password: password ?? 'null' })).toBe(401);
  });

  it('are refused by an encoder that fails or is vague, and stay out of the log', async () => {
    const failing = (password) => Promise.reject(new Error(`Cannot check ${password}`));
    for (const verify of [failing, () => 'yes']) {
      const { signIn, log } = await serving({ ...record, password: 'x' }, { defaultEncoder: { verify } });
      expect(await signIn()).toBe(401);
      expect(log.lines.join()).not.toContain(ada.password);
    }
  });

  it.each([
    [{ defaultEncoder: 'rot13' }, 'simple.defaultEncoder is an encoder, or one of: bcrypt'],
    [{ encoders: { mine: {} } }, 'simple.encoders.mine needs a method verify'],
  ])('need usable options, not %j', async (options, message) => {
    await expect(serving(record, options)).rejects.toThrow(message);
  });

  describe('that are outdated', () => {
    async function rehashing(password, update = (user, hash) => void (user.password = hash)) {
      const user = { ...record, password };
      const updates: string[] = [];
      const updatePassword = (_found, hash) => (updates.push(hash), update(user, hash));
      const userService = { findByUsername: () => ({ ...user }), updatePassword };
      return { updates, ...(await start({ userService, lookupTimeout: 50 })) };
    }

    it('are replaced once, after the right password only', async () => {
      const { signIn, updates } = await rehashing(`{MD5}${md5(ada.password)}`);
      expect([await signIn({ ...ada, password: 'wrong' }), updates]).toEqual([401, []]);
      expect([...(await Promise.all([signIn(), signIn()])), await signIn()]).toEqual(['ada', 'ada', 'ada']);
      expect(updates).toEqual([expect.stringMatching(/^\{bcrypt\}/)]);
      expect(await verifyPassword(ada.password, updates[0])).toBe(true);
    });

    it.each(['bcrypt', 'argon2', 'scrypt', 'pbkdf2'] as const)(
      'do not include a fresh %s hash',
      async (id) => {
        const { signIn, updates } = await rehashing(await hashPassword(ada.password, id));
        expect([await signIn(), updates]).toEqual(['ada', []]);
      },
    );

    it.each([
      ['fails', () => Promise.reject(new Error('The database is down'))],
      ['stalls', () => new Promise(() => {})],
    ])('still sign in if the update %s', async (_name, update: any) => {
      const { signIn, log } = await rehashing(record.password, update);
      expect(await signIn()).toBe('ada');
      await log.line('was not rehashed');
    });
  });
});
