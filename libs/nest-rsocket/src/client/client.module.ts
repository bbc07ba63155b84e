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

/** The options of a client that `RSocketClientModule` provides. */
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

/** What `RSocketClientModule.registerAsync` takes: a factory of the options, and what it injects. */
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
    { controllers: chosen, ...options }: RSocketClientModuleOptions,
    extensions: RSocketExtensions,
    controllers: ClientControllers,
  ) {
    const responder = chosen && controllers.responderFor(chosen);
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
    // The rest of the application still has to shut down.
    return this.close().catch(({ message }: Error) => logger.error(message));
  }
}

/** Nest's `ClientsModule` takes a list, so people try one here. */
function refuseList(options: object): void {
  if (Array.isArray(options)) {
    throw new TypeError(
      'RSocketClientModule registers one client, not a list. Import it once for each name.',
    );
  }
}

function fromFactory(options: RSocketClientModuleOptions): RSocketClientModuleOptions {
  const late = ['name', 'isGlobal'].find((option) => option in Object(options));
  if (late) {
    throw new TypeError(`Give ${late} to registerAsync beside useFactory, not in what the factory returns.`);
  }
  return options;
}

/** Provides an `RSocketClient` to inject, and closes it with the application. */
@Module({})
export class RSocketClientModule {
  /** Provides one client, by its class or under `name`. */
  static register(options: RSocketClientModuleOptions & Registration): DynamicModule {
    refuseList(options);
    const { name, isGlobal, ...client } = options;
    return this.registerAsync({ name, isGlobal, useFactory: () => client });
  }

  /** As `register`, with options that depend on other providers. */
  static registerAsync(options: RSocketClientModuleAsyncOptions): DynamicModule {
    refuseList(options);
    const token: InjectionToken = options.name ?? RSocketClient;
    const client: FactoryProvider = {
      provide: token,
      inject: [RSocketExtensions, ClientControllers, ...(options.inject ?? [])],
      useFactory: async (
        extensions: RSocketExtensions,
        controllers: ClientControllers,
        ...injected: unknown[]
      ) => new ManagedClient(fromFactory(await options.useFactory(...injected)), extensions, controllers),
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
