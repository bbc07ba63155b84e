import 'reflect-metadata';
import { Controller, Module, UseInterceptors } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { NestFactory } from '@nestjs/core';
import { metrics, propagation, SpanStatusCode, trace } from '@opentelemetry/api';
import { RSocketClient, RSocketExtensions, RSocketModule, RSocketServer } from 'nest-rsocket';
import { Roles, RSocketSecurityModule } from 'nest-rsocket/security';
import { telemetry } from 'nest-rsocket/telemetry';
import { firstValueFrom, lastValueFrom } from 'rxjs';
import { collect, failure } from '../support/events.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import { expectChild, Sdk } from './support.js';

@Controller()
class RadarController {
  @MessagePattern('sweep.{area}')
  async *sweep() {
    for (;;) yield trace.getActiveSpan()?.spanContext().spanId;
  }

  @Roles('ADMIN')
  @MessagePattern('hire.{name}')
  hire() {}
}

@Controller()
@UseInterceptors({ intercept: (_context, next) => next.handle() })
class InterceptedController {
  @MessagePattern('value')
  value() {
    return 1;
  }

  @MessagePattern('promise')
  async promise() {
    return 1;
  }
}

const auth = { username: 'ada', password: 'pw' };
const application = () => ({
  controllers: [RadarController],
  imports: [
    RSocketSecurityModule.forRoot({
      simple: { users: [{ username: 'ada', password: '{noop}pw', roles: ['USER'] }] },
      rules: (rules) => rules.setup().permitAll().anyRequest().authenticated(),
    }),
  ],
});

function globalSdk() {
  const sdk = new Sdk();
  trace.setGlobalTracerProvider(sdk.tracerProvider);
  metrics.setGlobalMeterProvider(sdk.meterProvider);
  propagation.setGlobalPropagator(sdk.propagator);
  closeAfterTest({ close: () => [trace, metrics, propagation].forEach((global) => global.disable()) });
  return sdk;
}

describe('a secured Nest application', () => {
  it('runs a generator in its span, with an SDK that was registered later', async () => {
    // #region module
    @Module({ imports: [RSocketModule] })
    class TelemetryModule {
      constructor(extensions: RSocketExtensions) {
        extensions.use(telemetry(), { first: true });
      }
    }
    // #endregion module
    const { controllers, imports } = application();
    const { newClient } = await startApp({ controllers, imports: [TelemetryModule, ...imports] });
    const [onServer, onClient] = [globalSdk(), new Sdk()];
    const client = newClient(onClient.telemetry());
    const ids = await collect(client.stream('sweep.north', 0, { auth, prefetch: 1 }), 40);
    const [span] = await onServer.spans();
    expect(span.name).toBe('sweep.{area}');
    expect(ids).toEqual(Array(40).fill(span.spanContext().spanId));
    expectChild(span, (await onClient.spans())[0]);
    expect(await onServer.values('rpc.server.call.duration')).toMatchObject([{ count: 1 }]);

    await failure(lastValueFrom(client.send('hire.bob', 0)));
    expect((await onServer.spans(2))[1].attributes['error.type']).toBe('401');
  });

  it('is observed through the options of its server and its client', async () => {
    const sdk = globalSdk();
    let url = 'tcp://127.0.0.1:0';
    // #region options
    const server = new RSocketServer({ url, ...telemetry() });
    // #endregion options
    @Module(application())
    class AppModule {}
    await closeAfterTest(
      await NestFactory.createMicroservice(AppModule, { strategy: server, logger: false }),
    ).listen();
    [url] = server.addresses;
    // #region options
    const client = new RSocketClient({ url, ...telemetry() });
    // #endregion options
    await collect(closeAfterTest(client).stream('sweep.north', 0, { auth }), 1);
    const [sent, served] = await sdk.spans(2);
    expectChild(served, sent);
  });

  it.each([
    ['a rule', undefined, 'rsocket', '401'],
    ['a wrong password', { ...auth, password: 'wrong' }, 'rsocket', '401'],
    ['@Roles', auth, 'hire.{name}', '403'],
  ])('traces a request that is refused for %s', async (_reason, auth, name, type) => {
    const sdk = new Sdk();
    const { client } = await startApp({ ...application(), server: sdk.telemetry() });
    await failure(lastValueFrom(client.send('hire.bob', 0, { auth })));
    expect(await sdk.spans()).toMatchObject([
      { name, status: { code: SpanStatusCode.ERROR }, attributes: { 'error.type': type } },
    ]);
  });
});

it.each(['value', 'promise'])(
  'records success when a caller leaves with an intercepted %s',
  async (route) => {
    const [onServer, onClient] = [new Sdk(), new Sdk()];
    const { newClient } = await startApp({
      controllers: [InterceptedController],
      server: onServer.telemetry(),
    });
    expect(await firstValueFrom(newClient(onClient.telemetry()).send(route, 0))).toBe(1);
    const statusOn = async (sdk: Sdk) =>
      (await sdk.spans()).map(({ attributes }) => attributes['rpc.status_code']);
    expect({ client: await statusOn(onClient), server: await statusOn(onServer) }).toEqual({
      client: ['OK'],
      server: ['OK'],
    });
  },
);
