import { failed, printed, useProgram } from '../cli/program.js';
import { uniqueKey } from './support/observations.js';
import { aircraft, CBOR_TYPE, JSON_TYPE, TENANT_TYPE } from './support/samples.js';
import { JWT, passwordOf, tokenOf } from './support/secured-nest.js';
import { LATEST_BOOT } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

const cli = useProgram();
const json = JSON.stringify(aircraft);

describe('the command line calls Spring', () => {
  const spring = useSpringPeer(LATEST_BOOT);
  const call = (route: string, ...args: string[]) => cli.run([spring.url, '--route', route, ...args]);

  it.each([JSON_TYPE, CBOR_TYPE])('exchanges an object and a string as %s', async (type) => {
    const { stdout } = await call('echo.object', '-d', json, '--data-mime-type', type);
    expect(JSON.parse(stdout)).toEqual(aircraft);
    const words = await call(
      'words',
      '--stream',
      '-d',
      'ab cd',
      '--data-mime-type',
      type,
      '--format',
      'text',
    );
    expect(words).toEqual(printed('ab', 'cd'));
  });

  it('takes part of a stream over WebSocket', async () => {
    const url = await spring.listen({ transport: 'ws' });
    expect(await cli.run([url, '-r', 'count.1000', '--stream', '--take', '2'])).toEqual(printed('1', '2'));
  });

  it('answers a line of a channel at once, and half-closes at the end of input', async () => {
    const { child, ended, nextLine } = cli.start([spring.url, '-r', 'channel.bracket', '--channel']);
    child.stdin!.write('one\r\n');
    expect(await nextLine()).toBe('[one]');
    child.stdin!.end();
    expect(await ended).toEqual({ code: 0, stderr: '' });
    expect(await call('channel.sum', '--channel', '-d', '1\n2\n3')).toEqual(printed('6'));
  });

  it('ends with a channel that Spring ends, though standard input is open', async () => {
    const { child, ended } = cli.start([spring.url, '-r', 'channel.early', '--channel']);
    child.stdin!.write('1\n');
    expect(await ended).toEqual({ code: 0, stderr: '' });
  });

  it('delivers a setup payload, a fire-and-forget and a metadata push', async () => {
    const [hello, note, push] = [uniqueKey(), uniqueKey(), uniqueKey()];
    const tenant = `${TENANT_TYPE}: acme`;
    const setup = ['--setup-route', `hello.${hello}`, '--setup-data', json, '--setup-metadata', tenant];
    expect(await call(`notify.string.${note}`, '--fnf', '-d', 'hi', ...setup)).toEqual(printed());
    expect(await spring.observed(hello).take()).toMatchObject({ data: aircraft, tenant: 'acme' });
    expect(await spring.observed(note).take()).toBe('hi');
    expect(await call(`push.${push}`, '--metadata-push', '--metadata', tenant)).toEqual(printed());
    expect(await spring.observed(push).take()).toBe('acme');
  });

  it('reports errors and a refused setup', async () => {
    expect(await cli.run([spring.url])).toEqual(failed(1, 'Name one with --route'));
    expect(await call('fail.custom')).toEqual(failed(1, 'error 0x1234: Out of fuel'));
    expect(await call('fail.stream', '--stream')).toEqual({ ...failed(1, 'Radar lost'), stdout: '1\n2\n' });
    expect(await call('greet', '--setup-route', 'refuse')).toEqual(failed(4, 'Airspace closed'));
  });
});

describe('the command line signs in to Spring Security', () => {
  const spring = useSpringPeer(LATEST_BOOT, [
    '--spring.profiles.active=secured',
    `--peer.jwt-secret=${JWT.secret}`,
  ]);
  const me = (...args: string[]) => cli.run([spring.url, '--route', 'admin.me', ...args]);

  it('with a password or a token', async () => {
    expect(await me('-u', `ada:${passwordOf('ada').password}`)).toEqual(printed('{"name":"ada"}'));
    expect(await me('--token', tokenOf('ada').token, '--auth-per-request')).toEqual(
      printed('{"name":"ada"}'),
    );
    expect(await me('-u', 'ada:wrong')).toEqual(failed(4, 'Invalid Credentials'));
  });
});
