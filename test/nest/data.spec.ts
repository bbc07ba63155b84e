import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { ErrorCode, MimeType, RawPayload } from 'nest-rsocket';
import { failure } from '../support/events.js';
import { answer, errorOf, values } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';
import { RawPeer, frame } from '../support/raw-peer.js';

@Controller()
class Data {
  @MessagePattern('echo') echo(@Payload() data: unknown) {
    return data;
  }
  @MessagePattern('any') any(@Payload() data: unknown) {
    return { data };
  }
  @MessagePattern('string') string(@Payload() data: string) {
    return { data };
  }
  @MessagePattern('undecorated') undecorated(data: string) {
    return { data };
  }
  @MessagePattern('declared', { payloadType: 'string' }) declared(@Payload() data: unknown) {
    return { data };
  }
  @MessagePattern('field') field(@Payload('name') data: string) {
    return { data };
  }
  @MessagePattern('buffer') buffer(@Payload() data: Buffer) {
    return { data: data.toString('hex') };
  }
  @MessagePattern('raw') raw(@Payload() payload: RawPayload) {
    return { data: [...payload.data] };
  }
  @MessagePattern('text') text(@Payload() data: string) {
    return data;
  }
}
const controllers = [Data];

describe('between our own peers', () => {
  it.each([MimeType.JSON, 'application/cbor'])('values stay distinct in %s', async (dataMimeType) => {
    const client = (await startApp({ controllers })).newClient({ dataMimeType });
    for (const value of ['123', 123, '', null, false, 0, [], { a: ['é'] }, Uint8Array.of(1, 2)]) {
      expect(await values(client.send('echo', value))).toEqual([value]);
    }
    expect(await values(client.send('echo'))).toEqual([]);
  });

  it("a user's codec serves the connections that name it, and an unknown type is refused", async () => {
    const codec = {
      mimeType: 'text/x.list',
      encode: (list: string[]) => list.join(),
      decode: (bytes) => Buffer.from(bytes).toString().split(','),
    };
    const options = { codecs: [codec], dataMimeType: codec.mimeType };
    const knowing = await startApp({ controllers, server: { codecs: [codec] } });
    expect(await answer(knowing.newClient(options).send('echo', ['a', 'b']))).toEqual(['a', 'b']);
    expect(await failure((await startApp()).connect(options))).toMatchObject({
      code: ErrorCode.UNSUPPORTED_SETUP,
      message: expect.stringContaining('application/cbor'),
    });
  });

  it('responseType decides how an answer is read', async () => {
    const { client } = await startApp({ controllers });
    expect([...(await answer(client.send('echo', 12, { responseType: 'bytes' })))]).toEqual([0x31, 0x32]);
  });

  it('a payload past the limit fails by name, and passes in fragments once that is raised', async () => {
    const large = 'x'.repeat(300_000);
    const low = await startApp({ controllers, server: { limits: { maxPayloadBytes: 100_000 } } });
    const error = await errorOf(low.newClient({ fragmentSize: 1024 }).send('echo', large));
    expect(error).toMatchObject({ status: 413, message: expect.stringContaining('maxPayloadBytes') });
    const high = await startApp({ controllers, server: { fragmentSize: 1024 } });
    expect(await answer(high.newClient({ fragmentSize: 1024 }).send('echo', large))).toBe(large);
  });
});

describe('from a peer that sends no labels', () => {
  async function call(route: string, data: string, dataMimeType?: string) {
    const { server } = await startApp({ controllers });
    const peer = await RawPeer.setUp(server.addresses[0], { dataMimeType });
    const response = await peer.send(frame.requestResponse(1, { route, data })).next();
    await peer.end();
    return response;
  }

  it.each([
    ['any', '123', 123],
    ['any', 'plain text', 'plain text'],
    ['string', '123', '123'],
    ['string', '"quoted"', 'quoted'],
    ['undecorated', '123', '123'],
    ['declared', '123', '123'],
    ['field', '{"name":"ada"}', 'ada'],
    ['buffer', '12', '3132'],
    ['raw', '12', [0x31, 0x32]],
  ])('the handler %s reads %s as %j', async (route, data, expected) => {
    expect(JSON.parse((await call(route, data)).text)).toEqual({ data: expected });
  });

  it('a declared string is text under CBOR too, and is answered as text', async () => {
    expect((await call('text', 'ab', 'application/cbor')).text).toBe('ab');
  });

  it('a broken object is an error, in plain words', async () => {
    expect(await call('any', '{"a":')).toMatchObject({
      type: 'ERROR',
      code: ErrorCode.INVALID,
      text: expect.stringMatching(/^\w.*json/i),
    });
  });
});
