import {
  Module,
  type DynamicModule,
  type FactoryProvider,
  type InjectionToken,
  type ModuleMetadata,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { quote } from 'nest-rsocket/core';
import { logger } from '../logger.js';
import { RSocketExtensions } from '../module/extensions.js';
import { RSocketModule } from '../module/rsocket.module.js';
import { ClientControllers, type ControllerChoice } from './client-controllers.js';
import { RSocketClient, type RSocketClientOptions } from './client.js';

export interface RSocketClientModuleOptions extends RSocketClientOptions {
  /** The application's controllers that may answer the server's requests. The client then connects at start-up. */
  controllers?: ControllerChoice;
}

interface Registration {
  /** The token to inject it by. Default: the class `RSocketClient`. */
  name?: string | symbol;
  /** Makes it injectable in every module. */
  isGlobal?: boolean;
}

export interface RSocketClientModuleAsyncOptions extends Registration, Pick<ModuleMetadata, 'imports'> {
  inject?: FactoryProvider['inject'];
  useFactory: FactoryProvider<RSocketClientModuleOptions>['useFactory'];
}

/** A client that lives and dies with the application. */
class ManagedClient
  extends RSocketClient
  implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown
{
  private readonly bindControllers: (() => void) | undefined;

  constructor(
    options: RSocketClientModuleOptions,
    extensions: RSocketExtensions,
    controllers: ClientControllers,
  ) {
    const responder = options.controllers && controllers.responderFor(options.controllers);
    const { reconnect = true } = options;
    // A client that serves has no caller to try again, so it waits for its server by itself.
    const serving = responder && {
      responder,
      reconnect: reconnect && { initial: true, ...(reconnect === true ? {} : reconnect) },
    };
    super(extensions.extend({ ...options, ...serving }));
    this.bindControllers = responder && (() => responder.bind());
  }

  onModuleInit(): void {
    this.bindControllers?.();
  }

  onApplicationBootstrap(): void {
    // No call of ours may ever come to open the connection that the server needs for its own.
    if (!this.bindControllers) return;
    let reported: string | undefined;
    this.on('connect', () => (reported = undefined));
    this.on('error', ({ message }) => {
      if (message !== reported) logger.warn(quote((reported = message)));
    });
    this.connect().catch(() => undefined);
  }

  onApplicationShutdown(): Promise<void> {
    return this.close();
  }
}

@Module({})
export class RSocketClientModule {
  static register(options: RSocketClientModuleOptions & Registration): DynamicModule {
    const { name, isGlobal, ...client } = options;
    return this.registerAsync({ name, isGlobal, useFactory: () => client });
  }

  static registerAsync(options: RSocketClientModuleAsyncOptions): DynamicModule {
    const token: InjectionToken = options.name ?? RSocketClient;
    const client: FactoryProvider = {
      provide: token,
      inject: [RSocketExtensions, ClientControllers, ...(options.inject ?? [])],
      useFactory: async (
        extensions: RSocketExtensions,
        controllers: ClientControllers,
        ...injected: unknown[]
      ) => new ManagedClient(await options.useFactory(...injected), extensions, controllers),
    };
    return {
      module: RSocketClientModule,
      global: options.isGlobal,
      imports: [RSocketModule, ...(options.imports ?? [])],
      providers: [ClientControllers, client],
      exports: [token],
    };
  }
}
