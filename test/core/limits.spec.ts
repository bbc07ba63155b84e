import fc from 'fast-check';
import { ErrorCode, type Responder } from 'nest-rsocket/core';
import { range as rangeOf } from 'rxjs';
import type { WebSocket } from 'ws';
import {
  Mailbox,
  collect,
  countingSource,
  deferred,
  failure,
  nextTurn,
  range,
  until,
} from '../support/events.js';
import { COMPLETE, FOLLOWS, MAX_CREDIT, NEXT, frame, type RawPeer } from '../support/raw-peer.js';
import { KiB, MiB, checkForLeaks, echo, heldBytes, idle, never, serve } from './harness.js';

checkForLeaks();

const BLOCK = new Uint8Array(64 * KiB);

/** Waits until `count` stays the same while another client makes some round trips. */
async function settled(count: () => number, other: RawPeer): Promise<number> {
  for (let before = -1; before !== count();) {
    before = count();
    for (let i = 0; i < 5; i++) await other.sync();
  }
  return count();
}

describe.each(['tcp', 'ws'])('on %s', (scheme) => {
  // spring-framework#27427
  describe('a client that stops reading', () => {
    const limits = { maxBufferedBytes: 8 * MiB };

    it('stops the generator, though it granted all credit', async () => {
      const source = countingSource(4000, () => BLOCK);
      const { raw, connection } = await serve(scheme, { requestStream: () => source.items }, { limits });
      const peer = (await raw()).pause().send(frame.requestStream(1, MAX_CREDIT));
      await until(() => source.pulled > 0);
      const pulled = await settled(() => source.pulled, await raw());
      expect(pulled).toBeLessThan(1000);
      expect(heldBytes(connection())).toBeLessThan(MiB);
      await peer.resume().take(pulled + 1);
      await peer.destroy();
      await source.stopped;
    });

    it('stops its own requests from running, and loses no response', async () => {
      let handled = 0;
      const requestResponse = async () => (handled++, BLOCK);
      const { raw, connection } = await serve(scheme, { requestResponse }, { limits });
      const peer = (await raw()).pause().send(...range(600).map((i) => frame.requestResponse(2 * i + 1)));
      await until(() => handled > 0);
      expect(await settled(() => handled, await raw())).toBeLessThan(600);
      expect(heldBytes(connection())).toBeLessThan(limits.maxBufferedBytes);
      expect(new Set((await peer.resume().take(600)).map(({ type }) => type))).toEqual(new Set(['PAYLOAD']));
    });
  });

  // rsocket-js#306
  it('sends a 20 MB response in fragments, in each model that has responses', async () => {
    const large = Buffer.alloc(20_000_000, 'seventeen letters');
    const options = { fragmentSize: 64 * KiB, limits: { maxPayloadBytes: 32 * MiB } };
    const answer = () => large;
    const { raw, client } = await serve(
      scheme,
      { requestResponse: answer, requestStream: answer, requestChannel: answer },
      options,
    );
    const peer = await raw();
    for (const request of [
      frame.requestResponse(1),
      frame.requestStream(3, 1),
      frame.requestChannel(5, 1, { flags: COMPLETE }),
    ]) {
      const parts = [await peer.send(request).next()];
      while (parts.at(-1)!.flags & FOLLOWS) parts.push(await peer.next());
      expect(Math.max(...parts.map(({ length }) => length + 3))).toBe(64 * KiB);
      expect(large.equals(Buffer.concat(parts.map(({ data }) => data)))).toBe(true);
    }
    expect(large.equals(await (await client(options)).send<Uint8Array>(null))).toBe(true);
  });

  // nest#13145
  it('refuses fragments as they pass maxPayloadBytes, and takes them once it is raised', async () => {
    const data = 'x'.repeat(600);
    const start = [
      frame.requestResponse(1, { data, flags: FOLLOWS }),
      frame.payload(1, { data, flags: NEXT | FOLLOWS }),
    ];
    const strict = await serve(scheme, echo, { limits: { maxPayloadBytes: 1000 } });
    expect(await (await strict.raw()).send(...start).sync()).toMatchObject([
      { streamId: 1, text: 'The payload exceeds limits.maxPayloadBytes (1000)' },
    ]);
    await idle(strict.connection());
    const raised = await serve(scheme, echo, { limits: { maxPayloadBytes: 2000 } });
    expect((await (await raised.raw()).send(...start, frame.payload(1, { data })).next()).text).toBe(
      data.repeat(3),
    );
  });

  it('fails only the call whose request or response is too large', async () => {
    const limits = { maxPayloadBytes: 1000, maxSetupBytes: 1000 };
    const served = await serve(scheme, echo, { limits });
    const small = await (
      await serve(scheme, { requestResponse: ({ data }) => (data ? data : BLOCK) })
    ).client({ limits });
    const large = await served.client();
    for (const call of [
      () => large.send(null, new Uint8Array(200_000)),
      () => small.send(null),
      () => small.send(null, BLOCK),
    ]) {
      expect(await failure(call())).toMatchObject({
        status: 413,
        message: expect.stringContaining('maxPayloadBytes (1000)'),
      });
    }
    expect(await Promise.all([large.send(null, 1), small.send(null, 2)])).toEqual([1, 2]);
  });

  it('rejects a request past maxStreams, and makes fire-and-forget wait', async () => {
    const running = new Mailbox<() => void>();
    const responder: Responder = {
      requestResponse: never,
      fireAndForget: () => new Promise<void>(running.put),
    };
    const { raw } = await serve(scheme, responder, { limits: { maxStreams: 2 } });
    const other = (await raw()).send(...[1, 3, 5].map((id) => frame.requestResponse(id)));
    expect(await other.sync()).toMatchObject([{ streamId: 5, code: ErrorCode.REJECTED }]);
    (await raw()).send(...[1, 3, 5].map((id) => frame.fireAndForget(id)));
    const [finish] = await running.take(2);
    expect(await settled(() => running.unread.length, other)).toBe(0);
    finish();
    (await running.next())();
  });

  it('closes the largest holder when the server is over maxTotalBufferedBytes', async () => {
    const { raw } = await serve(scheme, echo, { limits: { maxTotalBufferedBytes: 50_000 } });
    const begin = (size: number) => frame.requestResponse(1, { data: 'x'.repeat(size), flags: FOLLOWS });
    const [large, small] = [await raw(), await raw()];
    await large.send(begin(40_000)).sync();
    small.send(begin(20_000));
    expect(await large.rest()).toMatchObject([
      { text: expect.stringContaining('maxTotalBufferedBytes (50000)') },
    ]);
    expect((await small.send(frame.payload(1)).next()).data).toHaveLength(20_000);
  });

  // rsocket-js#278
  it('ends only the connection that sends garbage or leaves during a write', async () => {
    const served = await serve(scheme, {
      requestStream: ({ data }) => countingSource(Infinity, (i) => (data ? i : BLOCK)).items,
    });
    const bystander = (await served.client()).stream(null, true, { prefetch: 1 })[Symbol.asyncIterator]();
    const random = fc.sample(fc.uint8Array({ minLength: 1, maxLength: 40 }), { seed: 1, numRuns: 10 });
    let count = 0;
    for (const garbage of [
      Buffer.alloc(0),
      Buffer.alloc(3),
      frame.setup().subarray(0, 9),
      'GET / HTTP/1.1\r\n\r\n',
      ...random,
    ]) {
      for (const peer of [await served.bare(), await served.raw()]) await peer.write(garbage).end();
      expect((await bystander.next()).value).toBe(count++);
    }
    for (const leave of ['end', 'destroy'] as const) {
      const peer = (await served.raw()).send(frame.requestStream(1, MAX_CREDIT));
      await peer.next();
      await peer[leave]();
      expect((await bystander.next()).value).toBe(count++);
    }
    await bystander.return!();
    await until(() => served.server.connections.size === 1);
    expect(served.logger.errors).toEqual([]);
  });

  it('lets an endless stream starve neither other streams nor the event loop', async () => {
    const sources = [countingSource(), countingSource()];
    const { raw } = await serve(scheme, {
      ...echo,
      requestStream: ({ data }) => sources[data as number].items,
    });
    const peer = (await raw()).send(frame.requestStream(1, MAX_CREDIT, { data: '0' }));
    await peer.next();
    peer.send(frame.requestStream(3, MAX_CREDIT, { data: '1' }), frame.requestResponse(5));
    while ((await peer.next()).streamId !== 5);
    const before = sources.map(({ pulled }) => pulled);
    await until(() => sources.every(({ pulled }, i) => pulled > before[i] + 1000));
    await peer.destroy();
    await Promise.all(sources.map(({ stopped }) => stopped));
  });
});

it('counts an unfinished WebSocket message against maxSetupBytes, with pings between its pieces', async () => {
  const { bare } = await serve('ws', echo, { limits: { maxSetupBytes: 1000, setupTimeout: 3000 } });
  const peer = await bare();
  const socket = peer.socket as WebSocket;
  for (let i = 0; i < 3; i++) {
    socket.send(Buffer.alloc(600), { fin: false });
    socket.ping();
  }
  expect(await peer.rest()).toMatchObject([{ text: expect.stringContaining('maxSetupBytes (1000)') }]);
});

describe('a slow reader', () => {
  it('keeps a generator within the window', async () => {
    const source = countingSource(1_000_000);
    const client = await (await serve('tcp', { requestStream: () => source.items })).client();
    for await (const item of client.stream<number>(null, undefined, { prefetch: 8 })) {
      await nextTurn();
      expect(source.pulled - (item + 1)).toBeLessThanOrEqual(8);
      if (item === 100) break;
    }
    await source.stopped;
  });

  it('holds back large items behind a small first one, in both directions', async () => {
    const limits = { maxBufferedBytes: 24 * MiB, maxPayloadBytes: 6 * MiB };
    const large = new Uint8Array(MiB);
    const upload = () => countingSource(40, (i) => (i === 0 ? 'header' : large));
    const [responses, requests] = [upload(), upload()];
    const inbound = deferred<AsyncIterator<unknown>>();
    const { client, raw } = await serve(
      'tcp',
      {
        requestStream: () => responses.items,
        requestChannel: (request) => (inbound.resolve(request.items()), never()),
      },
      { limits },
    );
    const requester = await client({ limits });
    await requester.stream(null)[Symbol.asyncIterator]().next();
    requester.channel(null, requests.items)[Symbol.asyncIterator]();
    await (await inbound.promise).next();
    await until(() => responses.pulled >= 4 && requests.pulled >= 5);
    await settled(() => responses.pulled + requests.pulled, await raw());
    expect([responses.pulled, requests.pulled]).toEqual([4, 5]);
  });

  async function read(policy: 'error' | 'drop-oldest' | 'drop-newest') {
    const { client } = await serve('tcp', {
      requestStream(request) {
        request.overflow = { policy, bufferSize: 2 };
        return rangeOf(0, 10);
      },
    });
    return collect((await client()).stream(null, undefined, { prefetch: 1 }));
  }

  it("meets an Observable's overflow policy", async () => {
    expect(await read('drop-oldest')).toEqual([0, 8, 9]);
    expect(await read('drop-newest')).toEqual([0, 1, 2]);
    expect((await failure(read('error'))).message).toContain('bufferSize (2)');
  });
});

it('buffers nothing of an Observable whose request was canceled before it began', async () => {
  const encoded: unknown[] = [];
  const subscribed = deferred();
  const { raw } = await serve('tcp', {
    async requestStream(request) {
      await new Promise((resolve) => request.onEnd(resolve));
      return {
        subscribe(observer: any) {
          observer.next({ toJSON: () => encoded.push(1) });
          return { unsubscribe: subscribed.resolve };
        },
      };
    },
  });
  (await raw()).send(frame.requestStream(1, 1), frame.cancel(1));
  await subscribed.promise;
  expect(encoded).toEqual([]);
});
