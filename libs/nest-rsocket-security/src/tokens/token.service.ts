import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { RSocketError } from 'nest-rsocket/core';
import type { AuditEvent } from '../audit.js';
import { revoked } from '../connections/lapse.js';
import { accessDenied, invalidCredentials, unauthenticated } from '../errors.js';
import type { Principal, UserDescription } from '../principal.js';
import { Security } from '../security.js';
import { logger } from '../support/logger.js';
import { isSamePassword, saveRehash } from './rehashes.js';
import { rotate, successorOf } from './rotation.js';
import type { TokenIssuing } from './token-setup.js';
import { FAMILY_CLAIM, type RefreshToken, type TokenSigner, type Tokens } from './token-signer.js';
import type { TokenFamily } from './token-store.js';

/** What a family has besides its user. */
type Grant = Pick<TokenFamily, 'id' | 'refreshId' | 'fromUserService' | 'stamp'> & { startedAt: number };
type Attempt = { user?: string } & Pick<AuditEvent, 'target' | 'address'>;

/** Sign-in, refresh and sign-out. It needs the option `tokens`. */
@Injectable()
export class TokenService {
  private hasWarnedOfStore = false;

  /** @internal */
  constructor(private readonly security: Security) {
    const { simple, tokens } = security;
    if (simple && tokens) simple.onRehash = (...change) => saveRehash(tokens, ...change);
  }

  /** `source`, such as the caller's address, keeps one guesser's failures from pausing the user elsewhere. */
  async signIn(username: string, password: string, source = ''): Promise<Tokens> {
    const { simple } = this.security;
    if (!simple) {
      throw new TypeError('signIn needs the option simple. To check users your own way, call issue().');
    }
    // The name stays out until it is verified: people type their password there.
    return this.audited({ target: 'TokenService.signIn', address: source || undefined }, async (attempt) => {
      const user = await simple.verify(username, password, source);
      attempt.user = user.name;
      return this.start(user, this.signer.sealStamp(user.name, user.stamp));
    });
  }

  /** Signs in a user whom the application has checked itself. */
  async issue(user: UserDescription): Promise<Tokens> {
    return this.audited({ target: 'TokenService.issue', user: user.name }, () => this.start(user));
  }

  /** A refresh token works once. A second use means that two parties hold it, and revokes the family. */
  refresh(refreshToken: string): Promise<Tokens> {
    return this.audited({ target: 'TokenService.refresh' }, (attempt) => {
      const token = this.signer.readRefreshToken(refreshToken);
      attempt.user = token.name;
      return this.renew(token);
    });
  }

  /** Revokes every token of one sign-in, named by its user or by its refresh token, and ends their streams. */
  async signOut(userOrRefreshToken: Principal | string | undefined): Promise<void> {
    if (userOrRefreshToken === undefined) throw accessDenied(undefined);
    const { name, familyId } =
      typeof userOrRefreshToken === 'string'
        ? this.signer.readRefreshToken(userOrRefreshToken)
        : { name: userOrRefreshToken.name, familyId: userOrRefreshToken.claims[FAMILY_CLAIM] };
    if (typeof familyId !== 'string') {
      throw unauthenticated('Only a token from this service can be signed out');
    }
    await this.revoke(familyId, name, 'signed out');
  }

  /** Revokes every sign-in of the user with exactly this name, on every instance, and ends their streams. */
  async signOutEverywhere(name: string): Promise<void> {
    if (typeof name !== 'string' || name === '') {
      throw new TypeError("signOutEverywhere needs a user's name.");
    }
    const { revocations } = this.settings;
    if (!revocations.store.has('familiesOf')) {
      throw new TypeError('signOutEverywhere needs the method familiesOf(name) on tokens.store.');
    }
    for await (const page of revocations.store.askForPages((store) => store.familiesOf!(name))) {
      await Promise.all(page.map((familyId) => revocations.revoke(familyId)));
    }
    this.security.audit({ type: 'revocation', user: name, reason: 'signed out everywhere' });
  }

  private async start(user: UserDescription, stamp?: string): Promise<Tokens> {
    const { family, tokens } = this.grant(user, {
      id: randomUUID(),
      refreshId: randomUUID(),
      startedAt: Date.now(),
      fromUserService: stamp !== undefined,
      stamp,
    });
    await this.settings.revocations.store.ask((store) => store.create(family));
    return tokens;
  }

  private async renew(token: RefreshToken): Promise<Tokens> {
    const { familyId: id, refreshId } = token;
    const guarded = this.settings.revocations.store;
    const before = await guarded.ask((store) => store.get(id));
    if (!before) throw revoked();
    if (token.startedAt && !before.startedAt) this.warnOfStore();
    // A family from before these fields existed gets them now.
    const startedAt = before.startedAt ?? token.startedAt ?? Date.now();
    const { fromUserService } = before;
    const { user, stamp } = fromUserService
      ? await this.findAgain(before)
      : { user: before, stamp: undefined };
    const grant = { id, refreshId: successorOf(refreshId), startedAt, fromUserService, stamp };
    const { family, tokens } = this.grant(user, grant);
    if (tokens.expiresAt <= Date.now()) throw invalidCredentials('the sign-in has expired. Sign in again');
    if (await rotate(guarded, family, refreshId, before.refreshId)) return tokens;
    await this.revoke(id, before.name, 'a refresh token was used twice');
    throw invalidCredentials('the refresh token was used before. Sign in again');
  }

  /** Revokes the family and throws, unless its user still has the account and the password. */
  private async findAgain(family: TokenFamily): Promise<{ user: UserDescription; stamp: string }> {
    const { simple } = this.security;
    if (!simple) {
      throw new TypeError(
        'This sign-in came from the user service, so refreshing it needs the option simple.',
      );
    }
    const user = await simple.find(family.name);
    if (user) {
      const stamp = this.signer.sealStamp(user.name, user.stamp);
      const { store } = this.settings.revocations;
      if (await isSamePassword(store, family.stamp ?? stamp, stamp)) return { user, stamp };
    }
    await this.revoke(family.id, family.name, user ? 'the password changed' : 'the user is gone or barred');
    throw invalidCredentials();
  }

  /** The roles as given: each verifier applies its own hierarchy. */
  private grant(user: UserDescription, grant: Grant): { family: TokenFamily; tokens: Tokens } {
    const { accessLifetime, refreshLifetime, maxLifetime } = this.settings;
    const { name } = this.security.principals.create(user);
    const { roles = [], authorities = [], claims = {} } = user;
    const end = grant.startedAt + maxLifetime;
    const expiresAt = Math.min(Date.now() + refreshLifetime, end);
    const family = { ...grant, name, roles, authorities, claims, expiresAt };
    return { family, tokens: this.signer.sign(family, accessLifetime, end) };
  }

  private async revoke(familyId: string, user: string, reason: string): Promise<void> {
    await this.settings.revocations.revoke(familyId);
    this.security.audit({ type: 'revocation', user, reason });
  }

  private async audited(attempt: Attempt, work: (attempt: Attempt) => Promise<Tokens>): Promise<Tokens> {
    try {
      const tokens = await work(attempt);
      this.security.audit({ type: 'sign-in', ...attempt });
      return tokens;
    } catch (error) {
      // Another error's message is the application's, and may hold anything.
      const reason = error instanceof RSocketError ? error.message : 'an internal error';
      this.security.audit({ type: 'failure', ...attempt, reason });
      throw error;
    }
  }

  private warnOfStore(): void {
    if (this.hasWarnedOfStore) return;
    this.hasWarnedOfStore = true;
    logger.warn(
      "The token store lost a family's startedAt. Make it keep startedAt and stamp, or a changed password ends no sign-in.",
    );
  }

  private get settings(): TokenIssuing {
    const { tokens } = this.security;
    if (!tokens) {
      throw new TypeError(
        'TokenService needs the option tokens of RSocketSecurityModule: `tokens: {}` will do.',
      );
    }
    return tokens;
  }

  private get signer(): TokenSigner {
    const { signer } = this.settings;
    if (!signer) throw new TypeError('To sign tokens, set jwt.secret or tokens.privateKey.');
    return signer;
  }
}
