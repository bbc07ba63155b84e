import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { revoked } from '../connections/lapse.js';
import { accessDenied, invalidCredentials, unauthenticated } from '../errors.js';
import type { Principal, UserDescription } from '../principal.js';
import { Security } from '../security.js';
import type { TokenIssuing } from './token-setup.js';
import { FAMILY_CLAIM, type TokenSigner, type Tokens } from './token-signer.js';
import type { TokenFamily } from './token-store.js';

/** Sign-in, refresh and sign-out. It needs the option `tokens`. */
@Injectable()
export class TokenService {
  /** @internal */
  constructor(private readonly security: Security) {}

  /** `source`, such as the caller's address, keeps one guesser's failures from pausing the user elsewhere. */
  async signIn(username: string, password: string, source = ''): Promise<Tokens> {
    const { simple } = this.security;
    if (!simple) {
      throw new TypeError('signIn needs the option simple. To check users your own way, call issue().');
    }
    return this.start(await simple.verify(username, password, source), true);
  }

  /** Signs in a user whom the application has checked itself. */
  issue(user: UserDescription): Promise<Tokens> {
    return this.start(user, false);
  }

  /** A refresh token works once. A second use means that two parties hold it, and revokes the family. */
  async refresh(refreshToken: string): Promise<Tokens> {
    const { revocations, accessLifetime } = this.settings;
    const { familyId, refreshId } = this.signer.readRefreshToken(refreshToken);
    const before = await revocations.ask((store) => store.get(familyId));
    if (!before) throw revoked();
    const user = before.fromUserService ? await this.findAgain(before.name) : before;
    const family = user && this.familyOf(familyId, user, before.fromUserService);
    if (family && (await revocations.ask((store) => store.rotate(family, refreshId)))) {
      return this.signer.sign(family, accessLifetime);
    }
    await revocations.revoke(familyId);
    throw family
      ? invalidCredentials('the refresh token was used before. Sign in again')
      : invalidCredentials();
  }

  /** Revokes every token of one sign-in, named by its user or by its refresh token, and ends their streams. */
  async signOut(userOrRefreshToken: Principal | string | undefined): Promise<void> {
    if (userOrRefreshToken === undefined) throw accessDenied(undefined);
    const familyId =
      typeof userOrRefreshToken === 'string'
        ? this.signer.readRefreshToken(userOrRefreshToken).familyId
        : userOrRefreshToken.claims[FAMILY_CLAIM];
    if (typeof familyId !== 'string') {
      throw unauthenticated('Only a token from this service can be signed out');
    }
    await this.settings.revocations.revoke(familyId);
  }

  private async start(user: UserDescription, fromUserService: boolean): Promise<Tokens> {
    const { revocations, accessLifetime } = this.settings;
    const family = this.familyOf(randomUUID(), user, fromUserService);
    const tokens = this.signer.sign(family, accessLifetime);
    await revocations.ask((store) => store.create(family));
    return tokens;
  }

  private findAgain(username: string): Promise<UserDescription | undefined> {
    const { simple } = this.security;
    if (!simple) {
      throw new TypeError(
        'This sign-in came from the user service, so refreshing it needs the option simple.',
      );
    }
    return simple.find(username);
  }

  /** The roles as given: each verifier applies its own hierarchy. */
  private familyOf(id: string, user: UserDescription, fromUserService: boolean): TokenFamily {
    const { name } = this.security.principals.create(user);
    const { roles = [], authorities = [], claims = {} } = user;
    const expiresAt = Date.now() + this.settings.refreshLifetime;
    return { id, name, roles, authorities, claims, fromUserService, refreshId: randomUUID(), expiresAt };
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
