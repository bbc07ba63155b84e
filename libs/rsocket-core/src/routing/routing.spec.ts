import fc from 'fast-check';
import { Routes } from '../responder/routes.js';
import { RoutePattern, expandRoute } from './route-pattern.js';
import { Router } from './router.js';

fc.configureGlobal({ seed: 1, numRuns: 400 });

const pattern = (text: string) => new RoutePattern(text);

function routerOf(patterns: RoutePattern[]) {
  const router = new Router<string>();
  for (const each of patterns) router.add(each, each.text);
  return router;
}

describe('a route pattern', () => {
  it.each([
    ['a.b', 'a.b', {}],
    ['a.b', 'A.b', undefined],
    ['a.{id}', 'a.7', { id: '7' }],
    ['a.{id}', 'a.', undefined],
    ['a.{id}', 'a.b.c', undefined],
    ['a.{id}', 'a.x%2Ey%2e', { id: 'x.y%2e' }],
    ['{id:\\d{2}}', '12', { id: '12' }],
    ['{id:a|b}', 'ab', undefined],
    ['v{major}-{tag}', 'v1-x', { major: '1', tag: 'x' }],
    ['a?', 'ab', {}],
    ['a?', 'a', undefined],
    ['a*', 'a', {}],
    ['a.*', 'a.b.c', undefined],
    ['(a)+*', '(a)+b', {}],
    ['a.**', 'a', {}],
    ['a.**', 'a.b.c', {}],
    ['**.z', 'a.b.z', {}],
    ['a.{*rest}', 'a.b.c', { rest: '.b.c' }],
    ['a.{*rest}', 'a.b%2Ec', { rest: '.b%2Ec' }],
    ['a.{*rest}', 'a', { rest: '' }],
    ['{"cmd":"a.*"}', '{"cmd":"a.*"}', {}],
    ['{"cmd":"a.*"}', '{"cmd":"a.b"}', undefined],
  ])('%s against %s gives %j', (text, route, params) => {
    expect(pattern(text).match(route)).toEqual(params);
  });

  it.each([
    ['a.{id', 'has no }'],
    ['a}', 'has no {'],
    ['a.**.b', 'start or the end'],
    ['**.a.**', 'once'],
    ['{a}.{a}', 'same name'],
    ['{a:(b)}', 'capture group'],
    ['{a:[}', 'regular expression'],
    ['x{*rest}', 'whole segment'],
    ['{__proto__}', 'no variable name'],
  ])('%s is refused: %s', (text, reason) => {
    expect(() => pattern(text)).toThrow(reason);
  });

  it.each([
    ['a.**', 'a.{x}.c', true, true],
    ['a.{x}', 'a.b', true, true],
    ['a.b', 'a.{x}', false, true],
    ['a.{x}', '{y}.b', false, true],
    ['a.**', '**.z', false, true],
    ['a.{x}', 'b.{x}', false, false],
    ['a*', 'b*', false, false],
    ['{x:\\d+}', 'abc', false, false],
    ['a.{x}', 'a.**', false, true],
    ['{x}', '{y:\\d*}', false, true],
    ['{x:a.b}', 'a%2Eb', true, true],
    ['{x:a%2Eb}', 'a%2Eb', false, false],
  ])('%s and %s: covers %s, overlaps %s', (a, b, covers, overlaps) => {
    expect(pattern(a).covers(pattern(b))).toBe(covers);
    expect([pattern(a).overlaps(pattern(b)), pattern(b).overlaps(pattern(a))]).toEqual([overlaps, overlaps]);
  });

  // Each of these would take years by backtracking.
  it.each([
    ['*-*-*-*-*-*-*-*-*-*-*-*x', '-'],
    ['{a}-{b}-{c}-{d}-{e}-{f}-{g}-{h}-{i}-{j}-{k:\\d+}', '-'],
    ['{a:1+}{b:1+}{c:1+}{d:1+}{e:1+}{f:1+}{g:1+}{h:1+}{i:1+}{j:1+}x', '1'],
  ])('%s turns down a longest route of %s', (text, character) => {
    expect(pattern(text).match(character.repeat(255))).toBeUndefined();
  });

  it('shares a segment among many wildcards as one greedy expression would', () => {
    const sources = { a: 'a', '-': '-', '?': '.', '*a': '.*a', '{v}': '(.+)', '{v:a*}': '(a*)' };
    const tokens = fc.array(fc.constantFrom(...Object.keys(sources)), { minLength: 3, maxLength: 7 });
    fc.assert(
      fc.property(tokens, fc.string({ unit: fc.constantFrom('a', '-') }), (list, route) => {
        const params = pattern(list.map((token, i) => token.replace('v', `v${i}`)).join('')).match(route);
        const expected = new RegExp(`^${list.map((token) => sources[token]).join('')}$`).exec(route);
        expect(params && Object.values(params)).toEqual(expected ? [...expected].slice(1) : undefined);
      }),
      { numRuns: 2000 },
    );
  });

  it('is filled from params, with dots escaped', () => {
    expect(expandRoute('a.{x}.{y:\\d{2}}', { x: 'b.c', y: 0 })).toBe('a.b%2Ec.0');
    expect(() => expandRoute('a.{constructor}', {})).toThrow('needs a value for constructor');
  });
});

describe('a router', () => {
  const segments = fc.array(fc.constantFrom('a', 'b', '{v}', '*', 'a*', '?'), { minLength: 1, maxLength: 3 });
  const patterns = fc
    .tuple(segments, fc.constantFrom('%', '%.**', '**.%'))
    .map(([list, form]) =>
      pattern(form.replace('%', list.map((part, i) => part.replace('v', `v${i}`)).join('.'))),
    );
  const routes = fc
    .array(fc.constantFrom('a', 'b', 'ab', ''), { minLength: 1, maxLength: 4 })
    .map((list) => list.join('.'));

  it("orders matches by Spring's precedence", () => {
    const order = ['a.bb.c', 'a.bb.{x}', 'a.{x}.c', 'a.{x}.{y}', 'a.*.c', 'a.bb.**', 'a.**', '**'];
    expect(
      routerOf(order.toReversed().map(pattern))
        .find('a.bb.c')
        .map(({ value }) => value),
    ).toEqual(order);
  });

  it('sees a pattern added after a look-up', () => {
    const router = routerOf([pattern('a')]);
    expect(router.find('a')).toHaveLength(1);
    router.add(pattern('*'), '*');
    expect(router.find('a')).toHaveLength(2);
  });

  it('finds just the patterns that match', () => {
    fc.assert(
      fc.property(fc.array(patterns), routes, (list, route) => {
        const expected = list.filter((each) => each.match(route)).map(({ text }) => text);
        expect(
          routerOf(list)
            .find(route)
            .map(({ value }) => value)
            .sort(),
        ).toEqual(expected.sort());
      }),
    );
  });

  it('agrees with covers and overlaps', () => {
    fc.assert(
      fc.property(patterns, patterns, fc.array(routes, { minLength: 20 }), (a, b, sample) =>
        sample
          .filter((route) => b.match(route))
          .every((route) => (a.match(route) ? a.overlaps(b) : !a.covers(b))),
      ),
    );
  });
});

describe('routes', () => {
  const answers = { requestResponse() {} };

  it.each([
    ['a.b', 'a.b', 'Duplicate'],
    ['a.{x}', 'a.{y}', 'Ambiguous'],
    ['a.{x}', '{y}.b', 'Ambiguous'],
  ])('refuse %s beside %s, naming both handlers', (first, second, kind) => {
    const routes = new Routes().add(first, answers, 'One').add(second, { requestStream() {} });
    expect(() => routes.add(second, answers, 'Two')).toThrow(new RegExp(`${kind}.*One.*Two`));
  });

  it('refuse a request that two expressions both match', () => {
    const routes = new Routes().add('{x:[ab]}', { requestResponse: () => 1 }).add('{x:[bc]}', answers);
    const call = (route: string) => routes.requestResponse({ route, interaction: 'request-response' } as any);
    expect(call('a')).toBe(1);
    expect(() => call('b')).toThrow('Ambiguous');
  });
});
