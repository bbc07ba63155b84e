import { Injectable, type Type } from '@nestjs/common';
import {
  ApplicationConfig,
  GraphInspector,
  ModuleRef,
  ModulesContainer,
  type NestContainer,
} from '@nestjs/core';
import { MicroservicesModule } from '@nestjs/microservices/microservices-module.js';
import type { Handler, Responder } from 'nest-rsocket/core';
import { fromNestException } from '../handlers/errors.js';
import { HandlerHost } from '../handlers/handler-host.js';
import { isBridge } from '../module/bridge.js';
import { RSocketExtensions } from '../module/extensions.js';

export type ControllerChoice = readonly Type[] | 'all';

/** A strategy in form only: it takes handlers from Nest, and the client brings the requests. */
class ClientHandlers extends HandlerHost {
  toResponder(): Responder {
    return this.compileHandlers().responder;
  }

  listen(callback: () => void): void {
    callback();
  }

  close(): void {}

  on(): void {}

  unwrap<T>(): T {
    return this.toResponder() as T;
  }
}

/** Lets controllers answer the server's requests, in any kind of application, microservice or not. */
@Injectable()
export class ClientControllers {
  constructor(
    private readonly modules: ModulesContainer,
    private readonly moduleRef: ModuleRef,
    private readonly config: ApplicationConfig,
    private readonly extensions: RSocketExtensions,
  ) {}

  /** `bind` is for the moment when the global enhancers are known. A request that comes earlier calls it too. */
  responderFor(choice: ControllerChoice): Responder & { bind(): Responder } {
    let bound: Responder | undefined;
    const bind = (): Responder => (bound ??= this.bind(choice));
    const forward =
      (name: Exclude<keyof Responder, 'mapError'>): Handler =>
      (request) =>
        bind()[name]!(request);
    return {
      bind,
      requestResponse: forward('requestResponse'),
      fireAndForget: forward('fireAndForget'),
      requestStream: forward('requestStream'),
      requestChannel: forward('requestChannel'),
      metadataPush: forward('metadataPush'),
      mapError: fromNestException,
    };
  }

  /** Does what `connectMicroservice` does, for the chosen controllers alone. */
  private bind(choice: ControllerChoice): Responder {
    const { container } = this.moduleRef as unknown as { container: NestContainer };
    const microservices = new MicroservicesModule();
    microservices.register(container, new GraphInspector(container), this.config, {});
    const handlers = new ClientHandlers();
    const missing = new Set<unknown>(choice === 'all' ? [] : choice);
    for (const [moduleKey, { controllers }] of this.modules) {
      const chosen = [...controllers].filter(([type]) =>
        choice === 'all' ? !isBridge(type) : missing.delete(type),
      );
      microservices.bindListeners(new Map(chosen) as never, handlers, moduleKey);
    }
    if (missing.size > 0) {
      const names = [...missing].map((type) => (type as Type | undefined)?.name).join(', ');
      throw new Error(`RSocketClientModule cannot find ${names}. List it in a module's controllers too.`);
    }
    this.extensions.announce({ name: "a client's controllers", routes: handlers.getHandlers().size });
    return handlers.toResponder();
  }
}
