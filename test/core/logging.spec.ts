import type { ServerOptions } from 'nest-rsocket/core';
import { checkForLeaks, serve } from './harness.js';

checkForLeaks();

/** What the server logs for a handler that runs `work` on the request. */
async function logOf(work: (request) => unknown, options: Pick<ServerOptions, 'codecs'> = {}) {
  const lines: string[] = [];
  const logger = { warn() {}, error: (line: string) => void lines.push(line) };
  const client = await (
    await serve('memory', { requestResponse: work }, { ...options, logger })
  ).client(options);
  await expect(client.send('route', {})).rejects.toMatchObject({ status: 500 });
  expect(lines).toHaveLength(1);
  return lines[0];
}

const logOfThrown = (thrown: unknown) => logOf(() => Promise.reject(thrown));
const chain = (length: number): Error =>
  new Error(`level ${length}`, length > 1 ? { cause: chain(length - 1) } : {});

describe('the log of a failed handler', () => {
  it('has each cause, with its stack', async () => {
    expect(await logOfThrown(chain(3))).toMatch(
      /level 3\n +at .*Caused by: Error: level 2\n +at .*Caused by: Error: level 1\n +at /s,
    );
  });

  it('has the members of an AggregateError, and their causes', async () => {
    expect(await logOfThrown(new AggregateError([chain(2), 'text'], 'all failed'))).toMatch(
      /all failed.*Error 1: Error: level 2.*Caused by: Error: level 1.*Error 2: text/s,
    );
  });

  it('has a code, and a message that was changed after the stack was taken', async () => {
    const error = Object.assign(new Error('old'), {
      stack: 'Error: old\n at here',
      message: 'new',
      code: 'E_X',
    });
    expect(await logOfThrown(error)).toContain('Error: old (new) (E_X)\n');
  });

  it.each([
    ['text', 'text'],
    [undefined, 'undefined'],
    [null, 'null'],
    [Symbol('mark'), 'Symbol(mark)'],
    [{ message: 'no room', code: 7, table: 't' }, '{message, code, table} (no room) (7)'],
    [Object.create(null), 'no Error {}'],
  ])('describes a value that is no Error (%#)', async (thrown, expected) => {
    expect(await logOfThrown(thrown)).toContain(expected);
  });

  it('ends a circle', async () => {
    const error = new Error('first');
    error.cause = new AggregateError([error], 'second');
    expect(await logOfThrown(error)).toMatch(/first.*second.*Error 1: \(see above\)$/s);
  });

  it('survives getters and proxies that throw', async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const get = () => JSON.parse('{');
    const odd = Object.defineProperties(
      { message: 'odd' },
      { stack: { get }, cause: { get }, errors: { value: proxy } },
    );
    expect(await logOfThrown(new AggregateError([odd, proxy, 'last']))).toMatch(/\(odd\).*no Error.*last/s);
  });

  it.each([
    ['depth', chain(100), 9],
    ['count', new AggregateError(Array.from({ length: 1000 }, () => chain(1))), 19],
  ])('is bounded in %s, and says so', async (_name, error, shown) => {
    const log = await logOfThrown(error);
    expect(log.match(/level \d/g)).toHaveLength(shown);
    expect(log).toMatch(/\(left out\)$/);
  });

  it('cuts a long message, and keeps the stack', async () => {
    const log = await logOfThrown(new Error('x'.repeat(1_000_000)));
    expect(log.length).toBeLessThan(4300);
    expect(log).toMatch(/x…x+\n +at /);
  });

  it("lets a peer's text start no line and steer no terminal", async () => {
    const text = 'a\nFORGED\rFORGED\u2028FORGED\u001b[2J';
    const cause = new AggregateError([text, { [text]: 1, code: text }, new Error(text)]);
    const log = await logOfThrown(new Error(text, { cause }));
    expect(log).toContain('FORGED\\u000dFORGED\\u2028FORGED\\u001b[2J');
    expect(log).not.toMatch(/^FORGED/m);
  });

  it("leaves out a decoder's words about the data", async () => {
    const decode = (bytes: Uint8Array) => {
      throw new Error(`cannot read ${Buffer.from(bytes).toString()}`);
    };
    const options = { codecs: [{ mimeType: 'application/json', encode: () => '{hunter2', decode }] };
    const requestResponse = (request) => {
      try {
        return request.data;
      } catch (cause) {
        throw new Error('Cannot sign in', { cause });
      }
    };
    const log = await logOf(requestResponse, options);
    expect(log).toContain('Caused by: RSocketError: The data is not valid');
    expect(log).not.toContain('hunter2');
  });

  it.each([
    ['JSON.parse', () => JSON.parse('{"password":hunter2}'), 'is not valid JSON'],
    [
      'JSON.parse of a long text',
      () => JSON.parse(`{"user":"${'a'.repeat(50)}","password":hunter2,"more":"${'a'.repeat(50)}"}`),
      'is not valid JSON',
    ],
    [
      'a URL',
      () => Promise.reject(new Error('redis://ada:hunter2@cache:6379 is down')),
      'redis://ada:***@cache:6379',
    ],
    [
      'a bearer token',
      () => Promise.reject(new Error('Bearer hunter2hunter2hunter2 failed')),
      'Bearer *** failed',
    ],
    ['a JWT', () => Promise.reject(new Error('bad eyJhbGci.hunter2.c2ln here')), 'bad *** here'],
    ['a field', () => Promise.reject({ headers: { authorization: 'hunter2' } }), '{headers}'],
  ])('has no credential from %s', async (_name, work, kept) => {
    const log = await logOf(work);
    expect(log).toContain(kept);
    expect(log).not.toContain('hunter2');
  });
});
