import { Server, type MessageHandler, type MsPattern } from '@nestjs/microservices';
import {
  RoutePattern,
  Router,
  Routes,
  type Connection,
  type IncomingRequest,
  type Responder,
} from 'nest-rsocket/core';
import { isObservable } from 'rxjs';
import { RSocketContext } from '../context.js';
import { withDeclaredErrors } from '../contracts/declared-errors.js';
import { REFLECTION_ROUTE, reflect, refuseSharedRoutes } from '../contracts/reflection.js';
import { logger } from '../logger.js';
import { RSOCKET } from '../transport-id.js';
import { asDeclared, type HandlerExtras } from './description.js';
import { fromNestException } from './errors.js';
import { openNestSeams } from './nest-seams.js';
import { register, type NestHandler, type Registration } from './registration.js';
import { completionOf, toResponse, unwrapped } from './result.js';
import { shareEvent } from './shared-event.js';

/** Nest's instrumentation hooks. Nest 11.0 has neither. */
type StartHook = (transportId: unknown, context: RSocketContext, done: () => Promise<unknown>) => void;
type EndHook = (transportId: unknown, context: RSocketContext) => void;

// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type -- Nest's own constraint
type Events = Record<string, Function>;

/** Stands for a promise of the response, and saves every request that promise and its job. */
interface Pending {
  then(respond: (response: unknown) => void, fail: (error: unknown) => void): void;
}

const SETTLED = Promise.resolve();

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
  private readonly handlers: NestHandler[][] = [];
  private readonly eventHandlers = new Map<string, NestHandler[]>();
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
    const siblings = isEvent ? this.eventHandlers.get(route) : undefined;
    const handler = { pattern: route, callback, isEvent, extras };
    if (siblings) return void siblings.push(handler);
    super.addHandler(pattern, callback, isEvent, extras);
    this.handlers.push([handler]);
    if (isEvent) this.eventHandlers.set(route, this.handlers.at(-1)!);
  }

  /** @internal Throws for duplicate or ambiguous routes. */
  protected compileHandlers(reflection = false): Handlers {
    const routes = new Routes();
    // Kept apart, or a `@ConnectPattern()`, which matches anything, would make every route a known one.
    const pushRoutes = new Routes();
    const connectRoutes = new Router<Registration>();
    const registrations = this.handlers.map((group) =>
      group.length > 1 ? shareEvent(group.map(register)) : register(group[0]),
    );
    refuseSharedRoutes(registrations);
    if (reflection) {
      const document = reflect(registrations);
      routes.add(REFLECTION_ROUTE, { requestResponse: () => document }, 'the option reflection');
    }
    for (const registration of registrations) {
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

  private handle(registration: Registration, request: IncomingRequest): Pending {
    request.codec = registration.codec;
    const data = registration.isShared
      ? undefined
      : asDeclared(request.read(registration.dataType), registration.payloadClass);
    const context = new RSocketContext(request.connection, request, registration.pattern, request.params);
    context.contract = registration.contract;
    request.overflow = registration.overflow;
    if (this.endHook) request.onEnd(() => this.endHook!(this.transportId, context));
    return {
      then: (respond, fail) =>
        this.invoke(registration, data, context, fail, (result) => {
          context.isSubscribed = isObservable(result);
          if (!isObservable(result)) return respond(unwrapped(result));
          respond(withDeclaredErrors(registration.contract, toResponse(result, request)));
        }),
    };
  }

  private async handleSetup(routes: Router<Registration>, connection: Connection): Promise<void> {
    const match = routes.find(connection.setup.route ?? '').at(0);
    if (!match) return;
    const { value: registration, params } = match;
    const context = new RSocketContext(connection, undefined, registration.pattern, params);
    try {
      const data = asDeclared(connection.setup.read(registration.dataType), registration.payloadClass);
      await new Promise((resolve, reject) =>
        this.invoke(registration, data, context, reject, (result) => resolve(completionOf(result))),
      );
    } catch (error) {
      throw fromNestException(error);
    } finally {
      this.endHook?.(this.transportId, context);
    }
  }

  /** A lazy result does its work when it is read, so `take` runs within the start hook's async context too. */
  private invoke(
    { callback }: Registration,
    data: unknown,
    context: RSocketContext,
    fail: (error: unknown) => void,
    take: (result: unknown) => void,
  ): void {
    const { startHook } = this;
    // From a promise job, so that the result is taken before a stream that has failed already can say so.
    if (!startHook) return void SETTLED.then(() => void callback(data, context).then(take, fail));
    new Promise((_, reject) => {
      const started = startHook(this.transportId, context, () => callback(data, context).then(take, reject));
      Promise.resolve(started).catch(reject);
    }).catch(fail);
  }
}
