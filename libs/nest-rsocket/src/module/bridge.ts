import { randomUUID } from 'node:crypto';
import type { Server as HttpServer } from 'node:http';
import { Controller, type Type } from '@nestjs/common';
import { PARAMTYPES_METADATA } from '@nestjs/common/constants.js';
import { MessagePattern } from '@nestjs/microservices';
import { transportIdsInUse } from '../transport-id.js';
import type { RSocketConnections } from './connections.js';
import type { RSocketExtensions } from './extensions.js';
import type { GlobalChecks } from './global-checks.js';
import type { StartUp } from './start-up.js';

/** What a server needs from the container, which it is made outside of. */
export interface Application {
  readonly connections: RSocketConnections;
  readonly extensions: RSocketExtensions;
  readonly globalChecks: GlobalChecks;
  readonly startUp: StartUp;
  httpServer(): HttpServer | undefined;
}

/** Its key in a handler's extras, and on the `ModulesContainer`. */
export const APPLICATION = Symbol.for('nest-rsocket.application');

/** The method by which a server learns its application. A subclass cannot come between. */
export const JOIN = Symbol.for('nest-rsocket.join');

/** The application whose handlers Nest is handing to a strategy at this moment, which may pass them on. */
export const binding = ((globalThis as Record<symbol, { application?: Application } | undefined>)[
  Symbol.for('nest-rsocket.binding')
] ??= {});

/**
 * All that Nest tells a strategy is its handlers, so the application travels in a handler's extras.
 * An `RSocketServer` takes it out and registers no route. A strategy with no transport id gets every
 * handler, and this one is then an empty method under a name that nobody can guess.
 *
 * The class is made anew for each application, since a process may hold several.
 */
export function createBridge(application: Application): Type<object> {
  @Controller()
  class RSocketBridge {
    static readonly [APPLICATION] = true;
  }

  // A handler is bound to one transport id, and a server may get its own after this class is made.
  // So there is a method for each id, added whenever Nest lists the methods.
  const methods = new Proxy<Record<string, () => void>>(
    {},
    {
      ownKeys(target) {
        application.globalChecks.beforeWrapping();
        [...transportIdsInUse()].forEach((transportId, index) => {
          const key = `carry${index}`;
          if (key in target) return;
          target[key] = () => {};
          // Without it, Nest warns that a global ValidationPipe cannot check this handler.
          Reflect.defineMetadata(PARAMTYPES_METADATA, [], RSocketBridge.prototype, key);
          MessagePattern(BRIDGE_ROUTE + randomUUID(), transportId, { [APPLICATION]: application })(
            target,
            key,
            { value: target[key] },
          );
        });
        return Reflect.ownKeys(target);
      },
    },
  );
  Object.setPrototypeOf(RSocketBridge.prototype, methods);
  return RSocketBridge;
}

const BRIDGE_ROUTE = 'rsocket:bridge:';

export function isBridgeRoute(pattern: unknown): boolean {
  return typeof pattern === 'string' && pattern.startsWith(BRIDGE_ROUTE);
}

export function isBridge(controller: unknown): boolean {
  return typeof controller === 'function' && APPLICATION in controller;
}

export function applicationIn(holder: object | undefined): Application | undefined {
  return (holder as { [APPLICATION]?: Application } | undefined)?.[APPLICATION];
}
