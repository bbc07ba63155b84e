// The server's process. It runs on either build, so it uses only what the release has.
import 'reflect-metadata';
import { Module, type INestMicroservice } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RSocketModule, RSocketServer, concurrencyLease } from 'nest-rsocket';
import { RSocketSecurityModule } from 'nest-rsocket/security';
import { obey } from '../../bench/processes/child.js';
import { PeerController } from './controller.js';
import { LEASED_REQUESTS, type Feature } from './features.js';

let app: INestMicroservice | undefined;
let closed: Promise<void> | undefined;

const commands = {
  build: () => import.meta.resolve('nest-rsocket'),

  /** `secret` is both Ada's password and the key of the tokens. */
  async start(scheme: string, feature: Feature, secret: string): Promise<string> {
    const users = [{ username: 'ada', password: `{noop}${secret}` }];
    const security =
      feature === 'security' ? [RSocketSecurityModule.forRoot({ simple: { users }, jwt: { secret } })] : [];

    @Module({ imports: [RSocketModule, ...security], controllers: [PeerController] })
    class PeerModule {}

    const strategy = new RSocketServer({
      url: `${scheme}://127.0.0.1:0`,
      gracePeriod: feature === 'grace' ? 1500 : 0,
      resume: feature === 'resume',
      lease: feature === 'lease' && concurrencyLease({ maxConcurrent: LEASED_REQUESTS }),
    });
    app = await NestFactory.createMicroservice(PeerModule, { strategy, logger: false, abortOnError: false });
    closed = undefined;
    app.get(PeerController).onShutdown = () => void commands.stop();
    await app.listen();
    return strategy.addresses[0];
  },

  stop: () => (closed ??= app?.close()),
};

export type ServerCommands = typeof commands;

obey(commands);
