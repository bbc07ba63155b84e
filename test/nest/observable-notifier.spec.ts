// Nest's TCP server needs the notifier to end a stream when its caller leaves. Ours would only pay for it.
import { Controller, UseInterceptors } from '@nestjs/common';
import { ClientProxyFactory, Ctx, MessagePattern, Transport } from '@nestjs/microservices';
import * as contextCreator from '@nestjs/microservices/context/rpc-context-creator.js';
import { firstValueFrom } from 'rxjs';
import { closeAfterTest, startApp } from '../support/nest.js';

const notifierOf = Reflect.get(contextCreator, 'getHandlerObservableNotifier');

@Controller()
@UseInterceptors({ intercept: (_context, next) => next.handle() })
class Probe {
  @MessagePattern('notified') notified(@Ctx() context) {
    return notifierOf(context) !== undefined;
  }
}

(notifierOf ? it : it.skip)("keeps Nest's notifier for its TCP server alone", async () => {
  let tcp;
  const { client } = await startApp({
    controllers: [Probe],
    hybrid: {},
    configure(app) {
      tcp = app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } });
    },
  });
  const options = { host: '127.0.0.1', port: tcp.unwrap().address().port };
  const overTcp = closeAfterTest(ClientProxyFactory.create({ transport: Transport.TCP, options }));
  expect(await firstValueFrom(overTcp.send('notified', 1))).toBe(true);
  expect(await firstValueFrom(client.send('notified', 1))).toBe(false);
});
