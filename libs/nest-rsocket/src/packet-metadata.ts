import { encodeComposite, type CallOptions, type Metadata } from 'nest-rsocket/core';

/** A composite entry of JSON. Any other peer skips a type that it does not know. */
const MIME_TYPE = 'message/x.nest-rsocket.packet.v0';

/** What Nest 12's `setOnDispatchHook` attaches to a call. */
export type PacketMetadata = Record<string, string>;

export function withPacketMetadata(options: CallOptions | undefined, packet: PacketMetadata): CallOptions {
  const entry = { mimeType: MIME_TYPE, content: Buffer.from(JSON.stringify(packet)) };
  const own = options?.metadata;
  if (ArrayBuffer.isView(own)) {
    return { ...options, metadata: Buffer.concat([encodeComposite([entry]), own]) };
  }
  const metadata = Array.isArray(own)
    ? [...(own as (typeof entry)[]), entry]
    : { ...own, [MIME_TYPE]: entry.content };
  return { ...options, metadata };
}

/** `undefined` also for an entry that is no JSON object. */
export function packetMetadataIn(metadata: Metadata): PacketMetadata | undefined {
  const content = metadata.get(MIME_TYPE);
  if (!content) return undefined;
  try {
    const value: unknown = JSON.parse(new TextDecoder().decode(content));
    return value && typeof value === 'object' && !Array.isArray(value)
      ? (value as PacketMetadata)
      : undefined;
  } catch {
    return undefined;
  }
}
