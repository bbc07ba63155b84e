import { Injectable } from '@nestjs/common';
import { RSocketClient, type CallOptions, type RSocketStream } from 'nest-rsocket';
import { typed, type Input, type Typed } from 'nest-rsocket/contract';
import type { Tokens } from 'nest-rsocket/security';
import { firstValueFrom } from 'rxjs';
import { auth, staff, type Account, type Employee } from '../../../demo-contract/src/index.js';

/** An access token, or none for an anonymous caller. */
export type Token = string | undefined;

const TIMEOUT = 10_000;

/** The server's staff routes. The connection has no identity: each call brings its caller's token. */
@Injectable()
export class StaffApi {
  private readonly api: Typed<typeof auth & typeof staff, RSocketClient>;

  constructor(client: RSocketClient) {
    this.api = typed(client, { ...auth, ...staff });
  }

  signIn(credentials: Input<typeof auth.signIn>): Promise<Tokens> {
    return firstValueFrom(this.api.signIn(credentials, optionsFor()));
  }

  refresh(request: Input<typeof auth.refresh>): Promise<Tokens> {
    return firstValueFrom(this.api.refresh(request, optionsFor()));
  }

  /** Resolves once written. A fire-and-forget gets no answer, not even a denial. */
  signOut(token: Token): Promise<void> {
    return firstValueFrom(this.api.signOut(optionsFor(token)));
  }

  info(token: Token): Promise<Account> {
    return firstValueFrom(this.api.info(optionsFor(token)));
  }

  list(token: Token, prefetch?: number): RSocketStream<Employee> {
    return this.api.list({ ...optionsFor(token), prefetch });
  }

  hire(token: Token, candidate: Input<typeof staff.hire>): Promise<Employee> {
    return firstValueFrom(this.api.hire(candidate, optionsFor(token)));
  }

  fire(token: Token, id: number): Promise<Employee> {
    return firstValueFrom(this.api.fire({ id }, optionsFor(token)));
  }
}

function optionsFor(token?: Token): CallOptions {
  return { auth: token === undefined ? undefined : { token }, timeout: TIMEOUT };
}
