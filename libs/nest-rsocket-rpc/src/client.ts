import type { DescMethod, DescService, MessageInitShape, MessageShape } from '@bufbuild/protobuf';
import type { RSocketRequester, RSocketStream } from 'nest-rsocket';
import { RSocketError, type CallOptions, type MetadataInit, type Source } from 'nest-rsocket/core';
import { lastValueFrom, take, toArray, type Observable } from 'rxjs';
import { USER_METADATA, encodeRpcMetadata } from './metadata.js';
import { codecFor, emptyMessage, hasFireAndForgetOption, returnsEmpty, routeOf } from './methods.js';

/** How an `RpcClient` puts its calls on the wire. */
export interface RpcClientOptions {
  /**
   * `'rpc'` is rsocket-rpc-java's metadata layout, which every RSocket RPC server reads. `'composite'`
   * sends the route `package.Service.Method`, which a broker needs. Default: `'rpc'`.
   */
  layout?: 'rpc' | 'composite';
  /** Whether a unary method that returns `Empty` is fire-and-forget without the option. Default: true. */
  emptyIsFireAndForget?: boolean;
}

/** The options of one call on an `RpcClient`. */
export interface RpcCallOptions extends Pick<CallOptions, 'auth' | 'signal' | 'timeout' | 'prefetch'> {
  /** Reaches the handler's `@RpcMetadata()`. */
  userMetadata?: Uint8Array | string;
  metadata?: Exclude<MetadataInit, Uint8Array>;
}

type Call<Method extends Pick<DescMethod, 'input' | 'output' | 'methodKind'>> = (
  input: Method['methodKind'] extends 'client_streaming' | 'bidi_streaming'
    ? Source<MessageInitShape<Method['input']>>
    : MessageInitShape<Method['input']>,
  options?: RpcCallOptions,
) => Method['methodKind'] extends 'server_streaming' | 'bidi_streaming'
  ? RSocketStream<MessageShape<Method['output']>>
  : Promise<MessageShape<Method['output']>>;

/** A typed client with one function for each method of a Protobuf service. */
export type RpcClient<Service extends DescService> = {
  [Name in keyof Service['method']]: Call<Service['method'][Name]>;
};

/** A typed client over an `RSocketClient`, or over `connection.client` for a service on the other end. */
export function createRpcClient<Service extends DescService>(
  service: Service,
  client: RSocketRequester,
  options: RpcClientOptions = {},
): RpcClient<Service> {
  const { layout = 'rpc' } = options;
  if (layout !== 'rpc' && layout !== 'composite') {
    throw new TypeError("The option layout is 'rpc' or 'composite'.");
  }
  const methods = service.methods.map((method) => [
    method.localName,
    callerFor(method, client, { ...options, layout }),
  ]);
  return Object.fromEntries(methods) as RpcClient<Service>;
}

function callerFor(
  method: DescMethod,
  client: RSocketRequester,
  { layout, emptyIsFireAndForget = true }: RpcClientOptions,
): (input: unknown, options?: RpcCallOptions) => unknown {
  const route = routeOf(method);
  const codec = codecFor(method, 'client');
  const metadataEncoder = layout === 'rpc' ? encodeRpcMetadata : undefined;
  const isOneWay = hasFireAndForgetOption(method) || (emptyIsFireAndForget && returnsEmpty(method));

  return (input, { userMetadata, metadata, ...rest } = {}) => {
    const options = { ...rest, codec, metadataEncoder, metadata: withUserMetadata(metadata, userMetadata) };
    switch (method.methodKind) {
      case 'server_streaming':
        return client.stream(route, input, options);
      case 'bidi_streaming':
        return client.channel(route, input as Source, options);
      case 'client_streaming':
        return onlyReply(method, client.channel(route, input as Source, options));
      case 'unary':
        if (!isOneWay) return onlyReply(method, client.send(route, input, options));
        return lastValueFrom(client.emit(route, input, options)).then(() => emptyMessage(method.output));
    }
  };
}

function withUserMetadata(
  metadata: RpcCallOptions['metadata'],
  content: RpcCallOptions['userMetadata'],
): MetadataInit | undefined {
  if (content === undefined) return metadata;
  if (!Array.isArray(metadata)) return { ...metadata, [USER_METADATA]: content };
  return [...(metadata as { mimeType: string; content: unknown }[]), { mimeType: USER_METADATA, content }];
}

async function onlyReply(method: DescMethod, replies: Observable<unknown>): Promise<unknown> {
  const received = await lastValueFrom(replies.pipe(take(2), toArray()));
  if (received.length === 1) return received[0];
  if (received.length === 0 && method.output.fields.length === 0) return emptyMessage(method.output);
  const count = received.length === 0 ? 'no message' : 'several messages';
  throw new RSocketError(`${routeOf(method)} answered with ${count}, and its definition says one`, {
    status: 502,
  });
}
