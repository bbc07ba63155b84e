import { createPrivateKey } from 'node:crypto';
import { certificates } from '../support/certificates.js';
import { failed, printed, useProgram } from './program.js';
import { useServer } from './server.js';

const cli = useProgram();
const server = useServer();
const crlf = (text: string) => text.replaceAll('\n', '\r\n');
const utf16 = (text: string) => Buffer.from(crlf(text), 'utf16le');

describe.each<[string, (text: string) => Buffer]>([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-8 with a BOM and CRLF', (text) => Buffer.from(`\uFEFF${crlf(text)}`)],
  ['UTF-16', (text) => utf16(`\uFEFF${text}`)],
  ['big-endian UTF-16', (text) => utf16(`\uFEFF${text}`).swap16()],
  ['UTF-16 without a BOM', utf16],
])('saved as %s', (_name, save) => {
  const file = (text: string) => cli.file(save(text));

  it('reads data, a token and PEM files', async () => {
    const { ca, client } = await certificates();
    const { stdout, stderr } = await cli.run([
      ...[server.mutual, '-r', 'who', '-d', `@${file('Möwe\n🛫\n')}`, '--token', `@${file('abc\n')}`],
      ...['--setup-data', `@${file('{\n "a": 1\n}\n')}`],
      ...['--cacert', file(ca), '--cert', file(client.cert), '--key', file(client.key)],
    ]);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual({
      request: { route: 'who', data: 'Möwe\n🛫' },
      setup: { data: { a: 1 }, auth: { token: 'abc' } },
      certificate: 'test-client',
    });
  });

  it('reads the lines of a channel as they come, wherever a read ends', async () => {
    const { child, ended, nextLine } = cli.start([server.tcp, '-r', 'echo', '--channel']);
    const bytes = save('Möwe\n🛫\n\n[1]\n');
    const insideTheEmoji = save('Möwe\n').length + 1;
    child.stdin!.write(bytes.subarray(0, insideTheEmoji));
    expect(await nextLine()).toBe('Möwe');
    child.stdin!.end(bytes.subarray(insideTheEmoji));
    expect([await nextLine(), await nextLine(), await nextLine()]).toEqual(['🛫', '[1]', undefined]);
    expect(await ended).toEqual({ code: 0, stderr: '' });
  });
});

it('takes a CRLF that spans two reads for one line end', async () => {
  const { child, nextLine } = cli.start([
    server.tcp,
    '-r',
    'echo',
    '--channel',
    '--data-mime-type',
    'text/plain',
  ]);
  child.stdin!.write('one\r');
  expect(await nextLine()).toBe('one');
  child.stdin!.end('\ntwo\r\n');
  expect(await nextLine()).toBe('two');
});

it('leaves bytes untouched in both directions', async () => {
  const input = Buffer.from('fffe0d0a001b80efbbbf0a', 'hex');
  const args = [server.tcp, '-r', 'echo', '--data-binary', '@-', '--format', 'bytes'];
  expect(await cli.run(args, { input, encoding: 'hex' })).toEqual({
    ...printed(),
    stdout: input.toString('hex'),
  });
});

it('refuses to guess a code page', async () => {
  const input = Buffer.from('Möwe', 'latin1');
  expect(await cli.run([server.tcp, '-d', '@-'], { input })).toEqual(failed(2, 'Save it as UTF-8'));
});

it('stops reading a line that exceeds the limit', async () => {
  const { child, ended } = cli.start([server.tcp, '--channel', '--max-payload-bytes', '1000']);
  child.stdin!.write('x'.repeat(2000));
  expect(await ended).toEqual({ code: 2, stderr: expect.stringContaining('--max-payload-bytes (1000)') });
});

it('opens an encrypted key in the file of its certificate', async () => {
  const { ca, client } = await certificates();
  const key = createPrivateKey(client.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'open',
  });
  const args = [
    server.mutual,
    '-r',
    'echo',
    '-d',
    '1',
    '--cacert',
    cli.file(ca),
    '--cert',
    cli.file(`${client.cert}\n${key}`),
  ];
  expect(await cli.run(args)).toEqual(failed(2, '--pass'));
  expect(await cli.run([...args, '--pass', '@-'], { input: 'open\r\n' })).toEqual(printed('1'));
});

it('refuses an authority that is no PEM', async () => {
  expect(await cli.run([server.tls, '--cacert', cli.file('hello')])).toEqual(failed(2, 'no PEM certificate'));
});
