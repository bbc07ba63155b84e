import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import assert from 'node:assert/strict';
import { MetadataParam, MimeType, RSocketClient, RSocketServer, RawPayload } from 'nest-rsocket';
import { encodeRouting, type CallCodec, type Codec, type MetadataExtractor } from 'nest-rsocket/core';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, clientOf, closeLater, serve } from './support.js';

// #region codec
const csv: Codec = {
  mimeType: 'text/csv',
  encode: (row) => (row as string[]).join(','),
  decode: (bytes) => new TextDecoder().decode(bytes).split(','),
};
// #endregion codec

// #region call-codec
const octal: CallCodec = {
  encode: (code) => (code as number).toString(8),
  decode: (bytes) => parseInt(new TextDecoder().decode(bytes), 8),
};
// #endregion call-codec

@Controller()
class RadarController {
  @MessagePattern('echo')
  echo(@Payload() data: unknown) {
    return { data };
  }

  @MessagePattern('reverse')
  reverse(@Payload() row: string[]) {
    return row.toReversed();
  }

  @MessagePattern('shout')
  shout(@Payload() text: string) {
    return text.toUpperCase();
  }

  // #region call-codec
  // In a controller
  @MessagePattern('squawk.next', { codec: octal })
  next(@Payload() code: number) {
    return code + 1;
  }
  // #endregion call-codec

  // #region read-metadata
  @MessagePattern('radar.land')
  land(@MetadataParam('text/x.frequency') frequency: string) {
    return `Contact the tower on ${frequency}`;
  }
  // #endregion read-metadata
}

const controllers = [RadarController];

async function keepsValuesDistinct(): Promise<void> {
  const { url } = await serve({ controllers });
  for (const dataMimeType of [MimeType.JSON, MimeType.CBOR, 'application/problem+json']) {
    const client = clientOf(url, { dataMimeType });
    for (const data of ['123', 123, '', null, undefined]) {
      const reply = await firstValueFrom(client.send<{ data: unknown }>('echo', data));
      assert.equal(reply.data, data);
    }
  }
}

async function readsUnlabelledData(): Promise<void> {
  const { url } = await serve({ controllers });
  const client = clientOf(url, { metadataMimeType: MimeType.ROUTING });
  const send = (route: string, text: string) =>
    firstValueFrom(client.send(route, new RawPayload(Buffer.from(text))));
  assert.equal(await send('shout', '"mayday"'), 'MAYDAY');
  assert.deepEqual(await send('echo', 'mayday'), { data: 'mayday' });
  await assert.rejects(send('echo', '{"broken'), { message: /not valid application\/json/ });
}

async function usesOwnCodec(): Promise<void> {
  const url = 'memory://csv';
  // #region codec
  const server = new RSocketServer({ url, codecs: [csv] });
  const client = new RSocketClient({ url, codecs: [csv], dataMimeType: 'text/csv' });
  // #endregion codec
  await serve({ controllers }, server);
  assert.deepEqual(await firstValueFrom(closeLater(client).send('reverse', ['a', 'b'])), ['b', 'a']);
}

async function usesCallCodecAndMetadata(): Promise<void> {
  const { client } = await serve({ controllers });
  // #region call-codec
  // In the caller
  const code$ = client.send<number>('squawk.next', 0o1277, { codec: octal });
  // #endregion call-codec
  assert.equal(await firstValueFrom(code$), 0o1300);

  // #region send-metadata
  const reply$ = client.send('radar.land', 'KL1001', { metadata: { 'text/x.frequency': '118.1' } });
  // #endregion send-metadata
  assert.equal(await firstValueFrom(reply$), 'Contact the tower on 118.1');
}

async function usesOwnLayout(): Promise<void> {
  const url = 'memory://layout';
  // #region layout
  const jsonHeader: MetadataExtractor = {
    extract(field, mimeType) {
      if (mimeType !== MimeType.JSON) return undefined;
      const { route } = JSON.parse(new TextDecoder().decode(field)) as { route: string };
      return [{ mimeType: MimeType.ROUTING, content: encodeRouting([route]) }];
    },
  };
  const server = new RSocketServer({ url, metadataExtractors: [jsonHeader] });

  const client = new RSocketClient({ url, metadataMimeType: MimeType.JSON });
  const reply$ = client.send('shout', 'mayday', {
    metadataEncoder: (route) => new TextEncoder().encode(JSON.stringify({ route })),
  });
  // #endregion layout
  await serve({ controllers }, server);
  closeLater(client);
  assert.equal(await firstValueFrom(reply$), 'MAYDAY');
}

export async function run(): Promise<void> {
  await cleanUpAfter(
    keepsValuesDistinct,
    readsUnlabelledData,
    usesOwnCodec,
    usesCallCodecAndMetadata,
    usesOwnLayout,
  );
}
