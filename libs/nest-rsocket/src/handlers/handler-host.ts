import { Server, type MessageHandler, type MsPattern } from '@nestjs/microservices';
import {
  RoutePattern,
  Router,
  Routes,
  type Connection,
  type IncomingRequest,
  type Responder,
} from 'nest-rsocket/core';
import { RSocketContext } from '../context.js';
import { logger } from '../logger.js';
import { RSOCKET } from '../transport-id.js';
import { asDeclared, type HandlerExtras } from './description.js';
import { fromNestException } from './errors.js';
import { openNestSeams } from './nest-seams.js';
import { register, type NestHandler, type Registration } from './registration.js';
import { PendingResponse, completionOf, inCurrentContext } from './result.js';

/** Nest's instrumentation hooks. Nest 11.0 has neither. */
type StartHook = (transportId: unknown, context: RSocketContext, done: () => Promise<unknown>) => void;
type EndHook = (transportId: unknown, context: RSocketContext) => void;

// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type -- Nest's own constraint
type Events = Record<string, Function>;

export interface Handlers {
  readonly responder: Responder;
  /** Runs the `@ConnectPattern` for a new connection, if one matches. Throws to refuse it. */
  readonly onSetup: (connection: Connection) => Promise<void>;
}

/** Collects Nest's handlers and runs them for requests. A server is one, and so is a client's controllers. */
export abstract class HandlerHost<E extends Events = Events, Status extends string = string> extends Server<
  E,
  Status
> {
  override transportId: symbol = RSOCKET;
  protected override readonly logger = logger;
  private readonly handlers: NestHandler[] = [];
  private readonly lastEventHandlers = new Map<string, MessageHandler>();
  private startHook: StartHook | undefined;
  private endHook: EndHook | undefined;

  constructor() {
    super();
    // The core logs a failed event, so Nest 12 need not. Nest 11 does not declare the property.
    Object.assign(this, { propagatesEventHandlerErrors: true });
    openNestSeams();
  }

  override setOnProcessingStartHook(hook: Parameters<Server['setOnProcessingStartHook']>[0]): void {
    this.startHook = hook as StartHook;
  }

  override setOnProcessingEndHook(hook: Parameters<Server['setOnProcessingEndHook']>[0]): void {
    this.endHook = hook as EndHook;
  }

  override addHandler(
    pattern: MsPattern,
    callback: MessageHandler,
    isEvent = false,
    extras: HandlerExtras = {},
  ): void {
    const route = this.normalizePattern(pattern);
    // Event handlers of one pattern run as a chain. Nest's own linking breaks where a stream shares it.
    const previous = isEvent ? this.lastEventHandlers.get(route) : undefined;
    if (isEvent) this.lastEventHandlers.set(route, callback);
    if (previous) {
      previous.next = callback;
    } else {
      super.addHandler(pattern, callback, isEvent, extras);
      this.handlers.push({ pattern: route, callback, isEvent, extras });
    }
  }

  /** @internal Throws for duplicate or ambiguous routes. */
  protected compileHandlers(): Handlers {
    const routes = new Routes();
    // Kept apart, or a `@ConnectPattern()`, which matches anything, would make every route a known one.
    const pushRoutes = new Routes();
    const connectRoutes = new Router<Registration>();
    for (const registration of this.handlers.map(register)) {
      const { pattern, serves, name } = registration;
      const handle = (request: IncomingRequest): unknown => this.handle(registration, request);
      const responder = Object.fromEntries(serves.map((interaction) => [interaction, handle]));
      const isConnect = serves.includes('metadataPush');
      (isConnect ? pushRoutes : routes).add(pattern, responder, name);
      if (isConnect) connectRoutes.add(new RoutePattern(pattern), registration);
    }
    const responder: Responder = {
      requestResponse: routes.requestResponse,
      fireAndForget: routes.fireAndForget,
      requestStream: routes.requestStream,
      requestChannel: routes.requestChannel,
      metadataPush: pushRoutes.metadataPush,
      mapError: fromNestException,
    };
    return { responder, onSetup: (connection) => this.handleSetup(connectRoutes, connection) };
  }

  private handle(registration: Registration, request: IncomingRequest): PendingResponse {
    request.codec = registration.codec;
    const data = asDeclared(request.read(registration.dataType), registration.payloadClass);
    const context = new RSocketContext(request.connection, request, registration.pattern, request.params);
    request.overflow = registration.overflow;
    if (this.endHook) request.onEnd(() => this.endHook!(this.transportId, context));
    return new PendingResponse(this.invoke(registration, data, context), request);
  }

  private async handleSetup(routes: Router<Registration>, connection: Connection): Promise<void> {
    const match = routes.find(connection.setup.route ?? '').at(0);
    if (!match) return;
    const { value: registration, params } = match;
    const context = new RSocketContext(connection, undefined, registration.pattern, params);
    try {
      const data = asDeclared(connection.setup.read(registration.dataType), registration.payloadClass);
      await completionOf(await this.invoke(registration, data, context));
    } catch (error) {
      throw fromNestException(error);
    } finally {
      this.endHook?.(this.transportId, context);
    }
  }

  private invoke({ callback }: Registration, data: unknown, context: RSocketContext): Promise<unknown> {
    const { startHook } = this;
    if (!startHook) return callback(data, context);
    return new Promise((resolve, reject) => {
      const started = startHook(this.transportId, context, () =>
        callback(data, context).then(inCurrentContext).then(resolve, reject),
      );
      Promise.resolve(started).catch(reject);
    });
  }
}
