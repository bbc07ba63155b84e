import { Injectable } from '@nestjs/common';
import { RSocketClient, type CallOptions, type RSocketStream } from 'nest-rsocket';
import type { Tokens } from 'nest-rsocket/security';
import { firstValueFrom } from 'rxjs';

export interface Employee {
  id: number;
  name: string;
}

export interface Account {
  name: string;
  roles: string[];
}

/** An access token, or none for an anonymous caller. */
export type Token = string | undefined;

const TIMEOUT = 10_000;

/** The server's staff routes. The connection has no identity: each call brings its caller's token. */
@Injectable()
export class StaffApi {
  constructor(private readonly client: RSocketClient) {}

  signIn(credentials: unknown): Promise<Tokens> {
    return this.ask('signin.v1', credentials);
  }

  refresh(request: unknown): Promise<Tokens> {
    return this.ask('refresh.v1', request);
  }

  /** Resolves once written. A fire-and-forget gets no answer, not even a denial. */
  signOut(token: Token): Promise<void> {
    return firstValueFrom(this.client.emit('signout.v1', undefined, optionsFor(token)));
  }

  info(token: Token): Promise<Account> {
    return this.ask('info.v1', undefined, token);
  }

  list(token: Token, prefetch?: number): RSocketStream<Employee> {
    return this.client.stream('list.v1', undefined, { ...optionsFor(token), prefetch });
  }

  hire(token: Token, candidate: unknown): Promise<Employee> {
    return this.ask('hire.v1', candidate, token);
  }

  fire(token: Token, id: number): Promise<Employee> {
    return this.ask('fire.v1', { id }, token);
  }

  private ask<T>(route: string, data: unknown, token?: Token): Promise<T> {
    return firstValueFrom(this.client.send<T>(route, data, optionsFor(token)));
  }
}

function optionsFor(token: Token): CallOptions {
  return { auth: token === undefined ? undefined : { token }, timeout: TIMEOUT };
}
