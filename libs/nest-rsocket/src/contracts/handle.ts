import { MessagePattern } from '@nestjs/microservices';
import type { AnyEndpoint, Output } from 'nest-rsocket/contract';
import type { Tracked } from 'nest-rsocket/core';
import type { Observable } from 'rxjs';
import { describeHandler, type RSocketHandlerOptions } from '../handlers/description.js';
import { RSOCKET } from '../transport-id.js';

/** The second argument of `@Handle`. */
export interface HandleOptions extends Pick<RSocketHandlerOptions, 'overflow' | 'bufferSize'> {
  /** With `false`, the result is sent as it is, undeclared fields included. */
  validateOutput?: boolean;
  /** For one of several servers. Default: every RSocket server, and no other transport. */
  transportId?: symbol;
}

type Items<T> = AsyncIterable<T | Tracked<T>> | Generator<T | Tracked<T>> | Observable<T | Tracked<T>>;

/** `void` would take any result, a stream included. */
type One<T> = [T] extends [void] ? void | undefined : T;

type Result<E extends AnyEndpoint> = E['interaction'] extends 'stream' | 'channel'
  ? Items<Output<E>> | Promise<Items<Output<E>>>
  : One<Output<E>> | Promise<One<Output<E>>> | Observable<One<Output<E>>>;

/** Handles one endpoint of a contract: it sets the route and the interaction, and parses input and output. */
export function Handle<E extends AnyEndpoint>(
  endpoint: E,
  { validateOutput = true, transportId, ...options }: HandleOptions = {},
): (target: object, key: string | symbol, descriptor: { value?: (...args: never[]) => Result<E> }) => void {
  if (typeof endpoint?.dataType !== 'function') {
    throw new TypeError('@Handle takes one endpoint of a contract, as in @Handle(radar.find).');
  }
  const { route, interaction } = endpoint;
  if (/[*?]|^\{"/.test(route.replace(/\{[\w$-]+:(?:[^{}]|\{[^{}]*\})*\}/g, ''))) {
    throw new TypeError(
      `A typed client could not call '${route}'. A contract's route has {variables} and no wildcards.`,
    );
  }
  return (target, key, descriptor) => {
    describeHandler(descriptor.value!, {
      contract: { endpoint, validateOutput },
      isForEveryServer: !transportId,
    });
    const extras = { ...options, interaction, payloadType: endpoint.dataType('input') };
    MessagePattern(route, transportId ?? RSOCKET, extras)(target, key, descriptor);
  };
}
