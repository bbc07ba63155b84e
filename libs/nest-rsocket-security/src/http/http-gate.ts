import type { IncomingMessage, ServerResponse } from 'node:http';
import { RSocketError, type Connection } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { identityOf, setIdentity } from '../connections/callers.js';
import { Doorkeeper } from '../connections/doorkeeper.js';
import { LapseAlarm } from '../connections/lapse-alarm.js';
import { RESPONSE_GRACE, lapseOf, refuseIfLapsed } from '../connections/lapse.js';
import { HTTP_SCOPE, toHttpException } from '../errors.js';
import { runAs } from '../methods/scope.js';
import type { Security } from '../security.js';
import { credentialsInHeader } from './authorization-header.js';
import { openCaller } from './http-caller.js';

export type Next = (error?: unknown) => void;

/** Every HTTP request passes here before its route. It learns who calls, and leaves whether to the route. */
export class HttpGate {
  private readonly doorkeeper: Doorkeeper;

  constructor(private readonly security: Security) {
    this.doorkeeper = new Doorkeeper(security);
  }

  /** `request` is the platform's, which Nest hands to guards. */
  pass(request: { readonly ip?: string }, raw: IncomingMessage, response: ServerResponse, next: Next): void {
    const { security } = this;
    const caller = openCaller(request, raw);
    beforeHeaders(response, (status) => {
      if (status !== 401 || response.hasHeader('WWW-Authenticate')) return;
      response.setHeader('WWW-Authenticate', this.challengeTo(raw));
    });
    const scope = { security, user: () => identityOf(caller)?.user, [HTTP_SCOPE]: true };
    this.authenticate(caller, raw, response).then(
      () => runAs(scope, () => next()),
      (error: unknown) => next(refusalOf(error, response)),
    );
  }

  private async authenticate(
    caller: Connection,
    raw: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    // A query may hold a secret.
    const target = `${raw.method} ${raw.url?.split('?', 1)[0]}`;
    const credentials = this.doorkeeper.read(credentialsInHeader, raw, caller, target);
    const identity = credentials && (await this.doorkeeper.signIn(credentials, caller, target));
    refuseIfLapsed(identity);
    setIdentity(caller, identity);
    if (identity && !raw.socket.destroyed) this.endWith(identity, caller, response);
  }

  /** Cuts a response that still streams when its credentials lapse. Ending it would pass a part off as whole. */
  private endWith(identity: Identity, caller: Connection, response: ServerResponse): void {
    const cut = (): void => void (response.writableEnded || response.destroy());
    const alarm = new LapseAlarm(() => {
      alarm.clear();
      const lapse = lapseOf(identity);
      if (!lapse) return alarm.set(identity);
      this.doorkeeper.onLapse(identity, lapse, caller);
      if (response.headersSent) cut();
      else beforeHeaders(response, () => setTimeout(cut, RESPONSE_GRACE).unref());
    });
    alarm.set(identity);
    response.once('close', () => alarm.clear());
  }

  /** Basic makes a browser ask for a password, so it is not offered to a caller who brought a token. */
  private challengeTo({ headers }: IncomingMessage): string[] {
    if (/^bearer /i.test(headers.authorization ?? '')) return ['Bearer error="invalid_token"'];
    return this.security.simple ? ['Bearer', 'Basic realm="Realm", charset="UTF-8"'] : ['Bearer'];
  }
}

function refusalOf(error: unknown, response: ServerResponse): Error {
  // Express takes a falsy error, or the word "route", for leave to go on.
  if (!(error instanceof RSocketError) || error.status === undefined) {
    return new Error('An authenticator failed', { cause: error });
  }
  const { retryAfter } = (error.details ?? {}) as { retryAfter?: unknown };
  if (typeof retryAfter === 'number' && !response.headersSent) {
    response.setHeader('Retry-After', Math.ceil(retryAfter / 1000));
  }
  return toHttpException(error);
}

/** Node has no event for it, and every way of answering goes through `writeHead`. */
function beforeHeaders(response: ServerResponse, listener: (status: number) => unknown): void {
  const writeHead = response.writeHead.bind(response) as (...args: unknown[]) => ServerResponse;
  response.writeHead = (status: number, ...rest: unknown[]) => {
    listener(status);
    return writeHead(status, ...rest);
  };
}
