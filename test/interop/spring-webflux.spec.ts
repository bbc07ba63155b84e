import { connect, type ClientOptions } from 'nest-rsocket/core';
import { failure } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { uniqueKey } from './support/observations.js';
import { aircraft, bytesOf, collect, expectSameBytes, range, TENANT_TYPE } from './support/samples.js';
import { BOOT_VERSIONS } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

describe.each(BOOT_VERSIONS)('an endpoint mounted on WebFlux, in Spring Boot %s', (version) => {
  const spring = useSpringPeer(version, ['--spring.profiles.active=webflux']);
  const dial = async (options?: ClientOptions) =>
    closeAfterTest(await connect(`ws://127.0.0.1:${spring.port}/rsocket`, { reconnect: false, ...options }));

  it('serves every interaction', async () => {
    const client = await dial();
    const [emitted, pushed] = [uniqueKey(), uniqueKey()];
    expect(await client.send('echo.object', aircraft)).toEqual(aircraft);
    expect(await collect(client.stream('count.1000'))).toEqual(range(1000));
    expect(await collect(client.channel('channel.objects', [aircraft, aircraft]))).toEqual([
      aircraft,
      aircraft,
    ]);
    await client.emit(`notify.object.${emitted}`, aircraft);
    expect(await spring.observed(emitted).take()).toEqual(aircraft);
    await client.metadataPush({ [TENANT_TYPE]: 'acme' }, { route: `push.${pushed}` });
    expect(await spring.observed(pushed).take()).toBe('acme');
  });

  it('calls its client', async () => {
    const name = uniqueKey();
    await dial({ setup: { route: `join.${name}` }, responder: { requestResponse: ({ data }) => data } });
    expect(await (await spring.joined(name)).send('echo', aircraft)).toEqual(aircraft);
  });

  it('takes a large payload in our default fragments', async () => {
    const bytes = bytesOf(3_000_000);
    expectSameBytes([await (await dial()).send('echo.bytes', bytes, { responseType: 'bytes' })], [bytes]);
  });

  it('closes on a larger fragment, and the error names the remedy', async () => {
    const client = await dial({ fragmentSize: 70_000 });
    expect((await failure(client.send('echo.bytes', bytesOf(69_000)))).message).toContain(
      'lower fragmentSize',
    );
  });
});
