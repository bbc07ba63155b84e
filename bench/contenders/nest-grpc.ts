import { Controller } from '@nestjs/common';
import { ClientProxyFactory, GrpcMethod, GrpcStreamMethod, Transport } from '@nestjs/microservices';
import { resolve } from 'node:path';
import { from, lastValueFrom, type Observable } from 'rxjs';
import { HOST, STREAM_LENGTH, type Contender } from '../contender.js';
import { messages, type Batch, type Message } from '../messages.js';
import { freePort } from '../processes/system.js';
import { rangeOf, serveNest } from './nest-app.js';

const SERVICE = 'Bench';
const PROTO = { package: 'bench', protoPath: resolve('bench/contenders/bench.proto') };

@Controller()
class GrpcController {
  @GrpcMethod(SERVICE)
  echo(request: Message): Message {
    return request;
  }

  @GrpcMethod(SERVICE)
  echoBatch(batch: Batch): Batch {
    return batch;
  }

  @GrpcMethod(SERVICE)
  echoBytes(request: { bytes: Buffer }): { bytes: Buffer } {
    return request;
  }

  @GrpcMethod(SERVICE)
  stream({ count }: { count: number }): Observable<Message> {
    return rangeOf(count);
  }

  @GrpcStreamMethod(SERVICE)
  channel(inbound: Observable<Message>): Observable<Message> {
    return inbound;
  }
}

type Service = Record<keyof GrpcController, (request: unknown) => Observable<unknown>>;

/** Nest's gRPC transport. It sends the same values as Protobuf, and has no one-way call. */
export const nestGrpc: Contender = {
  async serve() {
    const url = `${HOST}:${await freePort()}`;
    // With the default, Nest fails a stream whose source is faster than the socket.
    const options = { ...PROTO, url, maxPendingResponses: STREAM_LENGTH };
    await serveNest({ transport: Transport.GRPC, options }, { controllers: [GrpcController] });
    return { address: url };
  },

  async connect(url) {
    // Otherwise clients share one connection, which follows the environment's proxy settings.
    const channelOptions = { 'grpc.use_local_subchannel_pool': 1, 'grpc.enable_http_proxy': 0 };
    const service = ClientProxyFactory.create({
      transport: Transport.GRPC,
      options: { ...PROTO, url, channelOptions },
    }).getService<Service>(SERVICE);
    return {
      request: (request) => lastValueFrom(service.echo(request)),
      batch: (batch) => lastValueFrom(service.echoBatch(batch)),
      bytes: async (bytes) =>
        ((await lastValueFrom(service.echoBytes({ bytes }))) as { bytes: Buffer }).bytes,
      stream: (count, onItem) => service.stream({ count }).forEach(onItem),
      channel: (count, onItem) => service.channel(from(messages(count))).forEach(onItem),
    };
  },
};
