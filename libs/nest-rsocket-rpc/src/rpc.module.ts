import { Module } from '@nestjs/common';
import { RSocketExtensions, RSocketModule } from 'nest-rsocket';
import type { Codec } from 'nest-rsocket/core';
import { rpcMetadataExtractor } from './metadata.js';

const PROTOBUF_TYPES = ['application/vnd.google.protobuf', 'application/x-protobuf', 'application/protobuf'];

/** Lets a SETUP name the type. Each method brings its own codec, and to any other route the data is bytes. */
function opaqueCodec(mimeType: string): Codec {
  return {
    mimeType,
    decode: (bytes) => new Uint8Array(bytes),
    encode() {
      throw new TypeError(
        `${mimeType} needs a message type. Return bytes, or serve the route with @RpcService`,
      );
    },
  };
}

/** Lets the application's servers, and its clients' controllers, read rsocket-rpc-java's metadata. */
@Module({ imports: [RSocketModule] })
export class RSocketRpcModule {
  constructor(extensions: RSocketExtensions) {
    extensions.use({ metadataExtractors: [rpcMetadataExtractor], codecs: PROTOBUF_TYPES.map(opaqueCodec) });
  }
}
