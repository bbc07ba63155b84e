import type { CallOptions, Source } from 'nest-rsocket/core';
import type { AnyEndpoint, Contract } from './contract.js';
import type { Given, Taken } from './schema.js';
import type { Wire } from './wire.js';

/** The names in `radar.{id}.{gate:[0-9]{2}}`. A count such as `{2}` is none. */
type Variables<Route> = Route extends `${string}{${infer Inside}}${infer Rest}`
  ? | (Inside extends `${infer Name}:${string}` ? Name : Inside extends `${number}${string}` ? never : Inside)
    | Variables<Rest>
  : never;

type VariablesArgument<Route> = Route extends `${string}{${string}`
  ? [variables: { readonly [Name in Variables<Route> & string]: string | number | bigint | boolean }]
  : [];

type InputArgument<E extends AnyEndpoint> = E['interaction'] extends 'channel'
  ? [source: Source<Taken<E['input'], unknown>>]
  : E['input'] extends undefined
    ? []
    : undefined extends Taken<E['input'], never>
      ? [input?: Taken<E['input'], never>]
      : [input: Taken<E['input'], never>];

/** What a client's calls return for a `value`. Nest's client has its own, under the key `'~returns'`. */
interface Returns {
  value: unknown;
  one: Promise<this['value']>;
  many: AsyncIterable<this['value']>;
}

type ReturnsOf<Client> = Client extends { readonly '~returns'?: infer Own }
  ? unknown extends Own
    ? Returns
    : Own
  : Returns;

type Result<R, E extends AnyEndpoint> = E['interaction'] extends 'stream' | 'channel'
  ? R & { value: Wire<Given<E['output'], unknown>> } extends { many: infer Many }
    ? Many
    : never
  : R & { value: Wire<Given<E['output'], void>> } extends { one: infer One }
    ? One
    : never;

/** The core's client, the browser's or Nest's, or the `client` of a connection. */
interface Caller {
  send(route: string, data?: unknown, options?: CallOptions): unknown;
  emit(route: string, data?: unknown, options?: CallOptions): unknown;
  stream(route: string, data?: unknown, options?: CallOptions): unknown;
  channel(route: string, source: Source, options?: CallOptions): unknown;
}

type Method<E, R> = E extends AnyEndpoint
  ? [VariablesArgument<E['route']>, InputArgument<E>] extends [
      infer A extends unknown[],
      infer B extends unknown[],
    ]
    ? (...args: [...A, ...B, options?: Omit<CallOptions, 'params'>]) => Result<R, E>
    : never
  : never;

/** A method for each endpoint. It takes the variables if any, the input if any, and call options. */
export type Typed<C extends Contract, Client = unknown> = {
  readonly [Name in keyof C]: Method<C[Name], ReturnsOf<Client>>;
};

const METHODS = {
  'request-response': 'send',
  'fire-and-forget': 'emit',
  stream: 'stream',
  channel: 'channel',
} as const;

/** Calls a contract's routes. Nest's client gives Observables, and any other promises and async iterables. */
export function typed<Client extends Caller, C extends Contract>(
  client: Client,
  contract: C,
): Typed<C, Client> {
  const methods = Object.entries(contract).map(([name, endpoint]) => {
    const { interaction, route, input, idempotent } = endpoint;
    const call = (...args: unknown[]): unknown => {
      const params = route.includes('{') ? args.shift() : undefined;
      const data = input || interaction === 'channel' ? args.shift() : undefined;
      const options = {
        responseType: endpoint.dataType('output'),
        idempotent,
        ...(args[0] as object),
        params,
      };
      return client[METHODS[interaction]](route, data as Source, options as CallOptions);
    };
    return [name, call];
  });
  return Object.fromEntries(methods) as Typed<C, Client>;
}
