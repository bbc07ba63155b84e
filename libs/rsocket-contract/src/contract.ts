import type { DataType, RSocketError } from 'nest-rsocket/core';
import { accepts, dataTypeOf, type Given, type Schema, type Taken } from './schema.js';
import { withDates, type Wire } from './wire.js';

export type Kind = 'request-response' | 'fire-and-forget' | 'stream' | 'channel';

type Errors = Readonly<Record<number, Schema>>;

interface Described {
  /** For the AsyncAPI document. */
  readonly description?: string;
}

interface Shape<In, Out, Failures> extends Described {
  /** The payload, or each item of a channel. */
  readonly input?: In;
  /** The response, or each item. */
  readonly output?: Out;
  /** The `details` of the errors that it may fail with, by status. */
  readonly errors?: Failures;
}

/** One route of a contract. It is plain data, and the same on both ends. */
export interface Endpoint<
  K extends Kind = Kind,
  Route extends string = string,
  In = Schema | undefined,
  Out = Schema | undefined,
  Failures = Errors,
> extends Described {
  readonly interaction: K;
  readonly route: Route;
  readonly input: In;
  readonly output: Out;
  readonly errors: Failures;
  /** Whether it is safe to send again. */
  readonly idempotent?: boolean;
  /** Whether `error` is the declared one of this status, which types its `details`. */
  isError<Status extends keyof Failures>(
    error: unknown,
    status: Status,
  ): error is RSocketError & {
    readonly status: Status;
    readonly details: Wire<Given<Failures[Status], unknown>>;
  };
  /** @internal */
  dataType(side: 'input' | 'output'): DataType | undefined;
}

/** What any endpoint is assignable to. */
export type AnyEndpoint = Omit<
  Endpoint<Kind, string, Schema | undefined, Schema | undefined, object>,
  'isError'
>;

/** Endpoints by name. */
export type Contract = Readonly<Record<string, AnyEndpoint>>;

/** What the handler gets: the payload, or one item of a channel, after the schema's transforms. */
export type Input<E extends AnyEndpoint> = Given<
  E['input'],
  E['interaction'] extends 'channel' ? unknown : undefined
>;

/** What the handler gives: the response or one item, before the schema's transforms. */
export type Output<E extends AnyEndpoint> = Taken<
  E['output'],
  E['interaction'] extends 'stream' | 'channel' ? unknown : void
>;

type None = Record<never, Schema>;
type Maybe = Schema | undefined;

function endpoint(interaction: Kind, route: string, shape: Shape<Maybe, Maybe, Errors> = {}): never {
  const { errors = {} } = shape;
  for (const schema of [shape.input, shape.output, ...Object.values(errors)]) {
    if (schema && !schema['~standard']) {
      throw new TypeError(`The route ${route} takes Standard Schemas, or unchecked().`);
    }
  }
  const dataTypes: Partial<Record<string, [DataType?]>> = {};
  const made: Endpoint = {
    input: undefined,
    output: undefined,
    ...shape,
    interaction,
    route,
    errors,
    isError(error, status): error is never {
      const { name, status: actual, details } = (error ?? {}) as Partial<RSocketError>;
      return (
        name === 'RSocketError' &&
        actual === status &&
        (details === undefined
          ? accepts(errors[status], details) === true
          : [details, withDates(details)].some((form) => accepts(errors[status], form) !== false))
      );
    },
    dataType: (side) => (dataTypes[side] ??= [dataTypeOf(shape[side], side)])[0],
  };
  return made as never;
}

/** A request-response. With no `output`, the response is empty. */
export function request<
  const Route extends string,
  In extends Maybe = undefined,
  Out extends Maybe = undefined,
  Failures extends Errors = None,
>(
  route: Route,
  shape?: Shape<In, Out, Failures> & { readonly idempotent?: boolean },
): Endpoint<'request-response', Route, NoInfer<In>, NoInfer<Out>, NoInfer<Failures>> {
  return endpoint('request-response', route, shape);
}

/** A fire-and-forget. */
export function event<const Route extends string, In extends Maybe = undefined>(
  route: Route,
  shape?: Described & { readonly input?: In },
): Endpoint<'fire-and-forget', Route, NoInfer<In>, undefined, None> {
  return endpoint('fire-and-forget', route, shape);
}

/** A stream. `output` is the schema of each item. */
export function stream<
  const Route extends string,
  In extends Maybe = undefined,
  Out extends Maybe = undefined,
  Failures extends Errors = None,
>(
  route: Route,
  shape?: Shape<In, Out, Failures>,
): Endpoint<'stream', Route, NoInfer<In>, NoInfer<Out>, NoInfer<Failures>> {
  return endpoint('stream', route, shape);
}

/** A channel. `input` and `output` are the schemas of each item. */
export function channel<
  const Route extends string,
  In extends Maybe = undefined,
  Out extends Maybe = undefined,
  Failures extends Errors = None,
>(
  route: Route,
  shape?: Shape<In, Out, Failures>,
): Endpoint<'channel', Route, NoInfer<In>, NoInfer<Out>, NoInfer<Failures>> {
  return endpoint('channel', route, shape);
}

/** Names the endpoints of one service. Throws if two have the same route. */
export function contract<C extends Contract>(endpoints: C): C {
  const names = new Map<string, string>();
  for (const [name, { route, interaction }] of Object.entries(endpoints)) {
    if (!interaction) throw new TypeError(`${name} is no request(), event(), stream() or channel().`);
    if (names.has(route)) {
      throw new TypeError(`${names.get(route)} and ${name} both have the route ${route}. Change one.`);
    }
    names.set(route, name);
  }
  return endpoints;
}
