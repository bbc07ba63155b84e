import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { Handle, RSocketClient } from 'nest-rsocket';
import { contract, request, typed } from 'nest-rsocket/contract';
import { lastValueFrom } from 'rxjs';
import { z } from 'zod';
import type { Contender } from '../contender.js';
import type { Message } from '../messages.js';
import { serveRSocket } from './rsocket.js';

const MessageSchema = z.object({
  callsign: z.string(),
  altitude: z.number(),
  seenAt: z.number(),
  airborne: z.boolean(),
  position: z.null(),
  tags: z.array(z.string()),
});

const bench = contract({ echo: request('echo', { input: MessageSchema, output: MessageSchema }) });

@Controller()
class ContractController {
  @Handle(bench.echo)
  echo(@Payload() message: Message): Message {
    return message;
  }
}

@Controller()
class ByHandController {
  @MessagePattern('echo')
  echo(@Payload() data: unknown): Message {
    const message = MessageSchema.parse(data);
    return MessageSchema.parse(message);
  }
}

/** The Nest transport over TCP, with one schema on input and output. A contract is used at both ends. */
export function zodRSocket(by: 'contract' | 'hand'): Contender {
  return {
    serve: () =>
      serveRSocket('tcp', { controllers: [by === 'contract' ? ContractController : ByHandController] }),

    async connect(url) {
      const client = new RSocketClient({ url });
      await client.connect();
      const api = typed(client, bench);
      return {
        request: (message) =>
          lastValueFrom(by === 'contract' ? api.echo(message) : client.send('echo', message)),
      };
    },
  };
}
