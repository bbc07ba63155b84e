import { RSocketError } from '../errors.js';
import { MimeType, essenceOf } from '../metadata/mime-types.js';
import { ReceivedMessage } from '../payloads/message.js';
import type { Interaction } from '../requester/call-plan.js';
import { RoutePattern } from '../routing/route-pattern.js';
import { Router, type RouteMatch } from '../routing/router.js';
import type { Settings } from '../settings.js';
import { quote } from '../support/log.js';
import type { Handler, IncomingRequest, Responder } from '../types.js';

const INTERACTIONS: Interaction[] = [
  'request-response',
  'fire-and-forget',
  'stream',
  'channel',
  'metadata-push',
];

/** Each is named, since a computed key is several times slower. */
export function handlerFor(responder: Responder, interaction: Interaction): Handler | undefined {
  if (interaction === 'request-response') return responder.requestResponse;
  if (interaction === 'fire-and-forget') return responder.fireAndForget;
  if (interaction === 'stream') return responder.requestStream;
  return interaction === 'channel' ? responder.requestChannel : responder.metadataPush;
}

export function nameOf({ route }: IncomingRequest): string {
  return route === undefined ? 'The responder' : `The route ${quote(route)}`;
}

export function notSupported(request: IncomingRequest, responders: readonly Responder[]): RSocketError {
  const supported = INTERACTIONS.filter((name) =>
    responders.some((responder) => handlerFor(responder, name)),
  );
  if (supported.length === 0) return new RSocketError('This end answers no requests', { status: 404 });
  const message = `${nameOf(request)} does not support ${request.interaction}. Supported: ${supported.join(', ')}`;
  return new RSocketError(message, { status: 400, details: { route: request.route, supported } });
}

interface Route {
  readonly pattern: RoutePattern;
  readonly responder: Responder;
  readonly name: string;
}

/** A responder that hands each request to the most specific route that serves its interaction. */
export class Routes implements Responder {
  private readonly router = new Router<Route>();
  private readonly patterned: Route[] = [];

  constructor(readonly mapError?: Responder['mapError']) {}

  /** Throws if two routes could claim one request. `name` stands for the handler in that error. */
  add(pattern: string, responder: Responder, name = quote(pattern)): this {
    const route = { pattern: new RoutePattern(pattern), responder, name };
    const rivals = route.pattern.isExact
      ? this.router.find(pattern).map(({ value }) => value)
      : this.patterned;
    const rival = rivals.find((other) => conflicts(route, other));
    if (rival) throw new Error(ambiguity(rival, route));
    if (!route.pattern.isExact) this.patterned.push(route);
    this.router.add(route.pattern, route);
    return this;
  }

  private readonly dispatch = (request: IncomingRequest): unknown => {
    let matches = this.router.find(request.route ?? '');
    if (matches.length === 0 && request.metadata.declared) matches = this.findUnrouted(request);
    for (let i = 0; i < matches.length; i++) {
      const { pattern, params, value } = matches[i];
      const handler = handlerFor(value.responder, request.interaction);
      if (!handler) continue;
      if (!pattern.isExact) refuseTie(matches, i, request.interaction);
      request.pattern = pattern.text;
      request.params = params;
      return handler.call(value.responder, request);
    }
    if (matches.length === 0 || request.route === undefined) throw notFound(request);
    throw notSupported(
      request,
      matches.map(({ value }) => value.responder),
    );
  };

  readonly requestResponse = this.dispatch;
  readonly fireAndForget = this.dispatch;
  readonly requestStream = this.dispatch;
  readonly requestChannel = this.dispatch;
  readonly metadataPush = this.dispatch;

  /** A handler of requests with no route also gets those whose inferred route nobody serves. */
  private findUnrouted(request: IncomingRequest): readonly RouteMatch<Route>[] {
    const matches = this.router.find('');
    if (matches.length === 0 || !(request instanceof ReceivedMessage)) return [];
    // An interceptor may have let the request in for its route, and so for no other handler.
    const { settings } = request.connection as { settings?: Settings };
    if (settings?.serverInterceptors.some((interceptor) => 'request' in interceptor) !== false) return [];
    request.takeAsDeclared();
    return matches;
  }
}

function conflicts(a: Route, b: Route): boolean {
  return (
    a.pattern.compareSpecificity(b.pattern) === 0 &&
    INTERACTIONS.some((name) => handlerFor(a.responder, name) && handlerFor(b.responder, name)) &&
    a.pattern.overlaps(b.pattern)
  );
}

/** Whether two regular expressions overlap shows only when a route matches both. */
function refuseTie(matches: readonly RouteMatch<Route>[], chosen: number, interaction: Interaction): void {
  const { pattern, value } = matches[chosen];
  for (let i = chosen + 1; i < matches.length && pattern.compareSpecificity(matches[i].pattern) === 0; i++) {
    if (handlerFor(matches[i].value.responder, interaction)) {
      throw new Error(ambiguity(value, matches[i].value));
    }
  }
}

function ambiguity(a: Route, b: Route): string {
  const [first, second] = [quote(a.pattern.text), quote(b.pattern.text)];
  return first === second
    ? `Duplicate route ${first}: both ${a.name} and ${b.name} serve it. Rename or remove one.`
    : `Ambiguous routes: ${first} of ${a.name} and ${second} of ${b.name} are equally specific, and a request can match both. Narrow one.`;
}

function notFound({ route, metadata, connection }: IncomingRequest): RSocketError {
  if (route !== undefined) {
    return new RSocketError(`No handler for the route ${quote(route)}`, { status: 404, details: { route } });
  }
  const types = metadata.entries.slice(0, 8).map((entry) => quote(entry.mimeType));
  const remedy =
    essenceOf(connection.metadataMimeType) === MimeType.COMPOSITE
      ? ''
      : `, and set the metadata MIME type in the client's SETUP to ${MimeType.COMPOSITE}`;
  return new RSocketError(
    `The request has no route. Its metadata type is ${quote(connection.metadataMimeType)}, and it holds ` +
      `${types.join(', ') || 'nothing'}. Send a message/x.rsocket.routing.v0 entry in composite metadata${remedy}`,
    { status: 404 },
  );
}
