import type { Server as HttpServer } from 'node:http';
import { Global, Injectable, Module, type Type } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { openNestSeams } from '../handlers/nest-seams.js';
import { createBridge, type Application } from './bridge.js';
import { RSocketConnections } from './connections.js';
import { RSocketExtensions } from './extensions.js';
import { GlobalChecks } from './global-checks.js';
import { inspectController } from './inspect-controller.js';
import { onePerApplication, sharedProvider } from './one-per-application.js';
import { StartUp } from './start-up.js';

/** Works in its constructor: a hybrid application wraps its handlers before any life-cycle hook runs. */
@Injectable()
class Wiring {
  constructor(
    modules: ModulesContainer,
    config: ApplicationConfig,
    http: HttpAdapterHost,
    connections: RSocketConnections,
    extensions: RSocketExtensions,
    startUp: StartUp,
  ) {
    openNestSeams();
    onePerApplication(modules, 'application', (): Application => {
      for (const { controllers } of modules.values()) {
        for (const controller of controllers.keys()) inspectController(controller as Type);
      }
      const httpServer = (): HttpServer | undefined =>
        http.httpAdapter?.getHttpServer() as HttpServer | undefined;
      const globalChecks = new GlobalChecks(config);
      const application = { connections, extensions, startUp, globalChecks, httpServer };
      const own = [...modules.values()].find(({ metatype }) => metatype === RSocketModule)!;
      own.addController(createBridge(application));
      return application;
    });
  }
}

/**
 * Adds to an `RSocketServer` what takes knowing the controllers: start-up checks that name them,
 * declared payload types, filters that see a generator's errors, and `RSocketConnections`.
 */
@Global()
@Module({
  providers: [
    sharedProvider('connections', RSocketConnections),
    sharedProvider('extensions', RSocketExtensions),
    sharedProvider('start-up', StartUp),
    Wiring,
  ],
  exports: [RSocketConnections, RSocketExtensions],
})
export class RSocketModule {
  /** @internal */
  constructor(private readonly startUp: StartUp) {}

  /** @internal Nest asks modules for their middleware before it runs the first hook. */
  configure(): void {
    this.startUp.hasBegun = true;
  }
}
