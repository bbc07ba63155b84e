import type { Server as HttpServer } from 'node:http';
import type { CustomTransportStrategy, MessageHandler, MsPattern } from '@nestjs/microservices';
import {
  listen,
  type Connection,
  type RSocketError,
  type Server,
  type ServerInterceptor,
  type ServerOptions,
} from 'nest-rsocket/core';
import { RSocketConnection } from '../connection.js';
import type { HandlerExtras } from '../handlers/description.js';
import { HandlerHost } from '../handlers/handler-host.js';
import { Listeners } from '../listeners.js';
import { JOIN, applicationIn, binding, isBridgeRoute, type Application } from '../module/bridge.js';
import { RSOCKET, transportIdsInUse } from '../transport-id.js';

/** Where an `RSocketServer` listens, and how it treats its connections. */
export interface RSocketServerOptions extends Omit<ServerOptions, 'onConnection'> {
  /**
   * `tcp`, `tls`, `ws`, `wss` or `memory` URLs. A bare path, such as `/rsocket`, is a WebSocket endpoint
   * on the application's HTTP server. Default: `tcp://127.0.0.1:7878`.
   */
  url?: string | readonly string[];
  /** For several servers with different handlers. Default: `RSOCKET`. */
  transportId?: symbol;
  /** Serves an AsyncAPI document of all handlers on the route `nest-rsocket.reflection`. Default: false. */
  reflection?: boolean;
}

/** What a server's `status` emits. It is `connected` while it listens. */
export type RSocketServerStatus = 'connected' | 'disconnected';

/** The events of `RSocketServer.on`, each with its listener's signature. */
export type RSocketServerEvents = {
  listening: (addresses: string[]) => void;
  connection: (connection: RSocketConnection) => void;
  disconnection: (connection: RSocketConnection, reason: RSocketError) => void;
  error: (error: Error) => void;
  close: () => void;
};

/** The transport strategy: `NestFactory.createMicroservice(AppModule, { strategy: new RSocketServer() })`. */
export class RSocketServer
  extends HandlerHost<RSocketServerEvents, RSocketServerStatus>
  implements CustomTransportStrategy
{
  readonly #options: Omit<RSocketServerOptions, 'transportId'>;
  private readonly events = new Listeners<RSocketServerEvents>();
  #application: Application | undefined;
  private skippedChecks: (() => string[]) | undefined;
  private server: Server | undefined;
  private starting: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  constructor(options: RSocketServerOptions = {}) {
    super();
    if (typeof options !== 'object' || Array.isArray(options)) {
      throw new TypeError("RSocketServer takes options, such as { url: 'tcp://127.0.0.1:7878' }.");
    }
    const { transportId = RSOCKET, ...rest } = options;
    this.#options = rest;
    // A strategy that stands in for this server is known by the id that it shares with it.
    let id: symbol;
    Object.defineProperty(this, 'transportId', {
      get: () => id,
      set: (value: symbol) => transportIdsInUse().add((id = value)),
    });
    this.transportId = transportId;
  }

  /** The bound URLs in the order given, with port 0 resolved. */
  get addresses(): string[] {
    return this.server?.addresses ?? [];
  }

  override addHandler(
    pattern: MsPattern,
    callback: MessageHandler,
    isEvent?: boolean,
    extras?: HandlerExtras,
  ): void {
    if (isBridgeRoute(pattern)) return this[JOIN](applicationIn(extras) ?? binding.application);
    this.#belongTo(applicationIn(extras) ?? applicationIn(callback.extras) ?? binding.application);
    if (this.starting) {
      throw new Error(
        `The handler for ${JSON.stringify(pattern)} comes too late: an RSocketServer's routes are fixed when it starts. ` +
          'Add it before listen() or startAllMicroservices().',
      );
    }
    super.addHandler(pattern, callback, isEvent, extras);
  }

  /** @internal Called right after Nest has wrapped the bridge's handler. */
  [JOIN](application: Application | undefined): void {
    this.#belongTo(application);
    this.skippedChecks = application?.globalChecks.afterWrapping();
  }

  listen(callback: (error?: unknown) => void): void {
    this.starting ??= this.start();
    this.starting.then(
      () => callback(),
      (error: unknown) => {
        this.starting = undefined;
        void this.events.emit('error', () => [error as Error]);
        callback(error);
      },
    );
  }

  /** Stops accepting, lets requests finish for up to `gracePeriod`, and closes. */
  close(): Promise<void> {
    return (this.closing ??= this.stop().finally(() => (this.closing = undefined)));
  }

  on<Event extends keyof RSocketServerEvents>(event: Event, callback: RSocketServerEvents[Event]): void {
    this.events.on(event, callback);
  }

  /** The core's server. */
  unwrap<T = Server>(): T {
    if (!this.server) {
      throw new Error('The RSocket server is not listening. Call listen() or startAllMicroservices() first.');
    }
    return this.server as T;
  }

  /** What extends a server is fixed when it starts, and comes from one application. */
  #belongTo(application: Application | undefined): void {
    if (!application || application === this.#application) return;
    if (this.#application || this.starting) {
      throw new Error(
        'This RSocketServer already listens or belongs to another application, so this one cannot secure it. ' +
          'Give each application a new server, and let Nest start it.',
      );
    }
    this.#application = application;
  }

  private async start(): Promise<void> {
    const application = this.#application;
    const { url = 'tcp://127.0.0.1:7878', reflection, ...given } = this.#options;
    const { responder, onSetup } = this.compileHandlers(reflection === true);
    this.warnOfSkippedChecks();
    const httpServer = given.httpServer ?? application?.httpServer();
    if ([url].flat().some((address) => address?.startsWith?.('/'))) this.closeWith(httpServer);
    const options = { logger: this.logger, ...given, httpServer, onConnection: this.onConnection };
    const accept = (connection: Connection): Promise<typeof responder> =>
      onSetup(connection).then(() => responder);
    const extended = application?.extensions.extend(options) ?? options;
    if (application?.startUp.isOver === false) {
      (extended.serverInterceptors as ServerInterceptor[]).unshift({
        setup: () => application.startUp.whenOver(),
      });
    }
    const routes = this.getHandlers().size;
    application?.extensions.announce({
      name: `the server at ${[url].flat().map(withoutSecrets).join(', ')}`,
      routes,
    });
    this.server = await listen(url, accept, extended);
    this._status$.next('connected');
    void this.events.emit('listening', () => [this.addresses]);
  }

  private warnOfSkippedChecks(): void {
    const names = this.skippedChecks?.() ?? [];
    if (names.length === 0) return;
    this.logger.warn(
      `RSocket handlers skip these global guards and pipes: ${names.join(', ')}. To apply them, add them before ` +
        'connectMicroservice(), and pass it { inheritAppConfig: true }.',
    );
  }

  private async stop(): Promise<void> {
    await this.starting?.catch(() => undefined);
    const { server } = this;
    if (!server) return;
    await server.close();
    this.server = this.starting = undefined;
    this._status$.next('disconnected');
    void this.events.emit('close', () => []);
  }

  /** Nest 11 waits for the HTTP server to close before it closes microservices, and that waits for our sockets. */
  private closeWith(httpServer: HttpServer | undefined): void {
    if (!httpServer) {
      throw new TypeError(
        'A URL that is only a path needs an HTTP server. Import RSocketModule into a hybrid application, ' +
          'or pass httpServer: app.getHttpServer().',
      );
    }
    const close = httpServer.close.bind(httpServer);
    httpServer.close = (callback) => {
      void this.close();
      return close(callback);
    };
  }

  private readonly onConnection = (accepted: Connection): void => {
    const { events } = this;
    this.#application?.connections.add(accepted);
    accepted.onClose((reason) =>
      events.emit('disconnection', () => [RSocketConnection.of(accepted), reason]),
    );
    void events.emit('connection', () => [RSocketConnection.of(accepted)]);
  };
}

function withoutSecrets(url: string): string {
  return String(url).replace(/(?<=\/\/)[^/]*@|\?.*/g, '');
}
