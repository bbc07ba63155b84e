import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { range } from '../support/events.js';

const { options } = ts.parseJsonConfigFileContent(
  ts.readConfigFile('tsconfig.json', ts.sys.readFile).config,
  ts.sys,
  resolve('.'),
);

/** Checks one file against the sources, and nothing else. */
function check(name: string, text: string) {
  const file = resolve('test/contract/types', name);
  const host = ts.createCompilerHost(options);
  const read = host.readFile;
  host.readFile = (path) => (path === file ? text : read(path));
  const program = ts.createProgram([file], { ...options, noEmit: true }, host);
  const source = program.getSourceFile(file)!;
  const errors = program.getSemanticDiagnostics(source).map(({ start, messageText }) => ({
    line: source.getLineAndCharacterOfPosition(start!).line,
    message: ts.flattenDiagnosticMessageText(messageText, '\n'),
  }));
  return { errors, instantiations: program.getInstantiationCount() };
}

it('compiles what is right, and says what is wrong with the rest', () => {
  const text = readFileSync('test/contract/types/usage.ts', 'utf8');
  const expected = text.split('\n').flatMap((code, line) => {
    const [, message] = /\S \/\/ error: (.*)$/.exec(code) ?? [];
    return message && !code.startsWith('//') ? [{ line, message: expect.stringContaining(message) }] : [];
  });
  expect(expected.length).toBeGreaterThan(10);
  expect(check('usage.ts', text).errors).toEqual(expected);
}, 120_000);

it('takes at most ten times the work for ten times the routes', () => {
  const workFor = (count: number) => {
    const routes = range(count).map(
      (i) =>
        `r${i}: request('r${i}.{id}', { input: z.object({ a${i}: z.string() }), output: z.object({ b${i}: z.date() }) }),`,
    );
    const calls = range(count).map((i) => `(await api.r${i}({ id: 1 }, { a${i}: '' })).b${i}.length;`);
    const { errors, instantiations } = check(
      'large.ts',
      `import { contract, request, typed } from 'nest-rsocket/contract';
       import type { Requester } from 'nest-rsocket/core';
       import { z } from 'zod';
       declare const client: Requester;
       const api = typed(client, contract({ ${routes.join('\n')} }));
       ${calls.join('\n')}`,
    );
    expect(errors).toEqual([]);
    return instantiations;
  };
  expect(workFor(500) / workFor(50)).toBeLessThanOrEqual(10);
}, 120_000);
