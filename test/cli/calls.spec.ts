import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { ErrorCode, connect, listen } from 'nest-rsocket/core';
import { certificates } from '../support/certificates.js';
import { collect, deferred, range, until } from '../support/events.js';
import { failed, manifest, printed, useProgram } from './program.js';
import { HOSTILE, useServer } from './server.js';

const cli = useProgram();
const server = useServer();
const call = (route: string, ...args: string[]) => cli.run([server.tcp, '--route', route, ...args]);
const start = (route: string, ...args: string[]) => cli.start([server.tcp, '--route', route, ...args]);
const who = async (...args: string[]) => JSON.parse((await call('who', ...args)).stdout);
const CANCELED = { endedBy: ErrorCode.CANCELED };
const ESCAPED = String.raw`a\nb\r\u001b[2J\u009b\u202e\u2028`;

describe('the program', () => {
  it('is published, and runs where neither Nest nor rxjs can be loaded', async () => {
    const bin = manifest.bin['nest-rsocket'];
    expect(manifest.files.some((folder: string) => bin.startsWith(`${folder}/`))).toBe(true);
    expect(readFileSync(join(cli.root, bin), 'utf8')).toMatch(/^#!\/usr\/bin\/env node\n/);
    const folders = createRequire(join(cli.root, bin)).resolve.paths('rxjs')!;
    for (const name of ['rxjs', '@nestjs']) {
      expect(folders.filter((folder) => existsSync(join(folder, name)))).toEqual([]);
    }
    expect(await call('echo', '-d', 'hello')).toEqual(printed('hello'));
  });

  it('names --route when the server needs one', async () => {
    expect(await cli.run([server.tcp])).toEqual(failed(1, 'Name one with --route'));
  });

  it('prints its version', async () => {
    expect(await cli.run(['--version'])).toEqual(printed(manifest.version));
  });

  it('has the same flags in its help and in the manual', async () => {
    const flagsIn = (text: string) => [...new Set(text.match(/--[a-z][a-z-]+/g))].sort();
    const { stdout } = await cli.run(['--help']);
    expect(flagsIn(stdout)).toContain('--route');
    expect(flagsIn(stdout)).toEqual(flagsIn(readFileSync('docs/cli.md', 'utf8')));
  });

  it.each([
    [['--tokn=secret'], "Unknown option '--tokn'. See nest-rsocket --help"],
    [['secret'], 'Expected one URL'],
    [['--stream', '--fnf'], 'only one of --stream and --fnf'],
    [['-d', '1', '-d', '2'], '--data only once'],
    [['--take', '2'], '--take needs --stream'],
    [['--stream', '--take', '0'], 'whole number'],
    [['--timeout', '5s'], 'takes seconds'],
    [['-u', 'secret'], 'name:password'],
    [['--token', ''], '--token is empty'],
    [['--token', 'Bearer secret'], 'the token alone'],
    [['-d', '// exported\n{"a":1}'], 'remove any comments'],
    [['-d', '```json\n1\n```'], 'Invalid JSON'],
    [['-d', '{password:secret}'], 'Invalid JSON in --data'],
    [['-d', '@missing.json'], "'missing.json' .--data.: ENOENT"],
    [['-d', '[9007199254740993]', '--data-mime-type', 'application/cbor'], 'would be rounded'],
    [['--channel', '--token', '@-'], 'both read standard input'],
    [['--insecure'], 'needs a tls:// or wss:// URL'],
    [['--metadata', 'tenant:acme'], 'a MIME type and a value'],
  ])('explains the mistake in %j before it connects', async (args, message) => {
    const result = await call('echo', ...args);
    expect(result).toEqual(failed(2, message));
    expect(result.stderr).not.toContain('secret');
    expect(server.accepted).toBe(0);
  });
});

describe('calls', () => {
  it.each(['application/json', 'application/cbor'])('exchanges an object as %s', async (type) => {
    const result = await call('echo', '-d', '{ "a b": [1, "ü"] }', '--data-mime-type', type);
    expect(result).toEqual(printed('{"a b":[1,"ü"]}'));
  });

  it('keeps the digits of JSON numbers', async () => {
    expect(await call('raw', '-d', '[9007199254740993, 1.10]')).toEqual(printed('[9007199254740993,1.10]'));
  });

  it('tells a number from a quoted one, and prints nothing for an empty response', async () => {
    expect(await call('type', '-d', '12')).toEqual(printed('{"type":"number"}'));
    expect(await call('type', '-d', '"12"')).toEqual(printed('{"type":"string"}'));
    expect(await call('echo')).toEqual(printed());
  });

  it.each([['--fnf'], ['--metadata-push']])('delivers %s before it exits', async (flag) => {
    expect(await call('note', flag, '--metadata', 'text/x.tenant: acme')).toEqual(printed());
    expect(await server.seen.next()).toEqual({ route: 'note', tenant: 'acme' });
  });

  it('sends a setup payload and simple credentials', async () => {
    const setup = ['--setup-route', 'hi', '--setup-data', '[1]', '--setup-metadata', 'text/x.tenant:@@a'];
    expect(await who(...setup, '-u', 'ada:p:w')).toEqual({
      request: { route: 'who' },
      setup: { route: 'hi', data: [1], tenant: '@a', auth: { username: 'ada', password: 'p:w' } },
    });
  });

  it('sends a token from the environment with the request, and a header with the upgrade', async () => {
    const args = [server.ws, '-r', 'who', '--auth-per-request', '-H', 'X-Tenant: acme'];
    const { stdout } = await cli.run(args, { env: { RSOCKET_TOKEN: 'abc' } });
    expect(JSON.parse(stdout)).toEqual({
      request: { route: 'who', auth: { token: 'abc' } },
      setup: {},
      header: 'acme',
    });
  });

  it.each(['tls', 'wss'] as const)('verifies the server over %s', async (scheme) => {
    const ca = ['--cacert', cli.file((await certificates()).ca)];
    const echo = (...args: string[]) => cli.run([server[scheme], '-r', 'echo', '-d', '1', ...args]);
    expect(await echo()).toEqual(failed(3, '--cacert'));
    expect(await echo(...ca)).toEqual(printed('1'));
    expect(await echo(...ca, '--servername', 'other.test')).toEqual(failed(3, '--servername'));
    expect(await echo('-k')).toEqual(printed('1'));
  });
});

describe('output', () => {
  it('is one inert line for each item', async () => {
    const [text, object] = [`"${ESCAPED}"`, `{"text":"${ESCAPED}"}`];
    expect(JSON.parse(text)).toBe(HOSTILE);
    expect(await call('mixed', '--stream')).toEqual(
      printed(text, object, 'base64:/wo=', 'plain 👩‍✈️', '', 'null'),
    );
    expect(await call('mixed', '--stream', '--format', 'json')).toEqual(
      printed(text, object, '"base64:/wo="', '"plain 👩‍✈️"', '""', 'null'),
    );
  });

  it('cancels after --take', async () => {
    expect(await call('endless', '--stream', '--take', '3')).toEqual(printed('0', '1', '2'));
    expect(await server.seen.next()).toEqual(CANCELED);
  });

  it('holds the server back while nobody reads, and still obeys Ctrl-C', async () => {
    server.pulled = 0;
    const { child, ended } = start('endless', '--stream', '-d', '100000');
    await until(() => server.pulled > 0);
    // Meanwhile another reader takes far more than the stalled one may be sent.
    const other = await connect(server.tcp);
    expect(await collect(other.channel('echo', range(2000), { prefetch: 1 }))).toHaveLength(2000);
    await other.close();
    expect(server.pulled).toBeLessThan(64);
    child.kill('SIGINT');
    expect(await ended).toEqual({ code: 130, stderr: '' });
    expect(await server.seen.next()).toEqual(CANCELED);
  });

  it('cancels and ends quietly when the reader leaves', async () => {
    const { child, ended, nextLine } = start('endless', '--stream');
    expect(await nextLine()).toBe('0');
    child.stdout!.destroy();
    expect(await ended).toEqual({ code: 0, stderr: '' });
    expect(await server.seen.next()).toEqual(CANCELED);
  });
});

describe('a channel', () => {
  it('prints a reply while standard input is open, and half-closes at its end', async () => {
    const { child, ended, nextLine } = start('echo', '--channel');
    child.stdin!.write('one\n');
    expect(await nextLine()).toBe('one');
    child.stdin!.end('{"last": true}');
    expect(await nextLine()).toBe('{"last":true}');
    expect(await ended).toEqual({ code: 0, stderr: '' });
  });

  it('fails on a remote error while standard input is open', async () => {
    const { child, ended } = start('fail', '--channel');
    child.stdin!.write('bad\n');
    expect(await ended).toEqual({ code: 1, stderr: 'nest-rsocket: APPLICATION_ERROR: Bad item\n' });
  });

  it('names the line that is broken', async () => {
    expect(await call('echo', '--channel', '-d', '\n\n{oops')).toEqual(failed(2, 'line 3 of --data'));
  });

  it('goes on sending after the server has ended its own half', async () => {
    const received = deferred<unknown[]>();
    const sink = await listen('tcp://127.0.0.1:0', () => ({
      requestChannel: (request) => void collect(request.items()).then(received.resolve, received.reject),
    }));
    try {
      const input = range(1000).join('\n');
      expect(await cli.run([sink.addresses[0], '--channel'], { input })).toEqual(printed());
      expect(await received.promise).toEqual(range(1000));
    } finally {
      await sink.close();
    }
  });
});

describe('failures', () => {
  it("prints the server's error as one inert line", async () => {
    const message = String.raw`a\u000ab\u000d\u001b[2J\u009b\u202e\u2028`;
    const stderr = `nest-rsocket: APPLICATION_ERROR (409): ${message} {"field":"id"}\n`;
    expect(await call('fail', '-d', '409')).toEqual({ code: 1, stdout: '', stderr });
  });

  it('has one exit code for a refused setup and a denied call', async () => {
    expect(await call('echo', '--fnf', '--setup-route', 'refuse')).toEqual(failed(4, 'Airspace closed'));
    expect(await call('fail', '-d', '403')).toEqual(failed(4, '403'));
  });

  it('does not reconnect', async () => {
    expect(await call('drop')).toEqual(failed(3, 'Going away'));
    expect(server.accepted).toBe(1);
  });

  it('gives up on a silent server by either timeout', async () => {
    const silent = createServer((socket) => socket.resume().on('error', () => {})).listen(0, '127.0.0.1');
    await once(silent, 'listening');
    const url = `tcp://127.0.0.1:${(silent.address() as AddressInfo).port}`;
    try {
      expect(await cli.run([url, '--timeout', '0.2'])).toEqual(failed(5, 'Raise --timeout'));
      expect(await cli.run([url, '--connect-timeout', '0.2'])).toEqual(failed(5, '--connect-timeout'));
    } finally {
      silent.close();
    }
  });

  it.each([
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const)('sends CANCEL on %s', async (signal, code) => {
    const { child, ended } = start('never', '--debug');
    expect(await server.seen.next()).toBe('started');
    child.kill(signal);
    expect(await ended).toEqual({ code, stderr: expect.stringContaining('> CANCEL stream=1\n') });
    expect(await server.seen.next()).toEqual(CANCELED);
  });
});
