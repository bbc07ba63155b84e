import { Controller, type ModuleMetadata, type Type } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { Inbound, RSocketClient, RSocketModule, RSocketServer, RSocketStream } from 'nest-rsocket';
import type { Telemetry } from 'nest-rsocket/telemetry';
import { lastValueFrom } from 'rxjs';
import { HOST, UNLIMITED_CREDIT, areaRoute, type Contender, type Listening } from '../contender.js';
import { message, messages, type Message } from '../messages.js';
import { BenchController, NO_OP_INTERCEPTOR, nestClient, readUntil, serveNest } from './nest-app.js';

@Controller()
class StreamController {
  @MessagePattern('generator')
  async *generator(@Payload() count: number): AsyncGenerator<Message> {
    // Not `yield* messages(count)`: a second generator would add to the cost of each item.
    for (let seq = 0; seq < count; seq++) yield message(seq);
  }

  @MessagePattern('channel')
  async *channel(@Inbound() inbound: RSocketStream<Message>): AsyncGenerator<Message> {
    for await (const item of inbound) yield item;
  }
}

function echoController(route: string): Type {
  @Controller()
  class EchoController {
    @MessagePattern(route)
    echo(@Payload() request: unknown): unknown {
      return request;
    }
  }
  return EchoController;
}

export async function serveRSocket(
  scheme: string,
  { imports = [], ...rest }: ModuleMetadata,
  telemetry?: Telemetry,
): Promise<Listening> {
  const strategy = new RSocketServer({ url: `${scheme}://${HOST}:0`, ...telemetry });
  await serveNest({ strategy }, { imports: [RSocketModule, ...imports], ...rest });
  return { address: strategy.addresses[0] };
}

/** This package's Nest transport, with default options. */
export function rsocket(
  scheme: 'tcp' | 'ws',
  { intercepted, telemetry }: { intercepted?: boolean; telemetry?: Telemetry } = {},
): Contender {
  return {
    serve({ routes = 0 }) {
      const areas = Array.from({ length: routes }, (_, area) => echoController(areaRoute(area, '{id}')));
      const controllers = [BenchController, StreamController, ...areas];
      return serveRSocket(
        scheme,
        { controllers, providers: intercepted ? [NO_OP_INTERCEPTOR] : [] },
        telemetry,
      );
    },

    async connect(url) {
      const client = new RSocketClient({ url, ...telemetry });
      await client.connect();
      return {
        ...nestClient(client),
        bytes: (bytes) => lastValueFrom(client.send('echo', bytes)),
        stream: (count, onItem, { source, unlimited, signal }) =>
          readUntil(
            signal,
            client.stream(source, count, unlimited ? { prefetch: UNLIMITED_CREDIT } : undefined),
            onItem,
          ),
        channel: (count, onItem) => client.channel('channel', messages(count)).forEach(onItem),
      };
    },
  };
}
