/** One sign-in, and every token that descends from it. While the record exists, they are good. */
export interface TokenFamily {
  /** The claim `token_family` of its tokens. */
  readonly id: string;
  /** The user's name. */
  readonly name: string;
  readonly roles: readonly string[];
  readonly authorities: readonly string[];
  readonly claims: Readonly<Record<string, unknown>>;
  /** Whether a refresh looks the user up again. */
  readonly fromUserService: boolean;
  /** A UUID that stands for the one refresh token that has not been used. */
  readonly refreshId: string;
  /** Milliseconds since the epoch. */
  readonly expiresAt: number;
  /** When the user signed in, in milliseconds since the epoch. */
  readonly startedAt?: number;
  /** A keyed digest of the user's password hash. A refresh fails once that has changed. */
  readonly stamp?: string;
}

/** What a `TokenStore` calls, so that this instance can end the streams of revoked tokens. */
export interface TokenStoreListener {
  /** This instance or another has revoked the family. */
  onRevoked(familyId: string): void;
  /** Revocations may have been missed, so nothing learned from the store holds any longer. */
  onUnreachable(): void;
}

/** Each method rejects if the store cannot be reached, and `get` also while revocations cannot be heard. */
export interface TokenStore {
  /** Called once, before any other method. */
  open(listener: TokenStoreListener): void | Promise<void>;
  create(family: TokenFamily): Promise<void>;
  /** The record, or `undefined` if the family is revoked, expired or unknown. */
  get(familyId: string): Promise<TokenFamily | undefined>;
  /** Replaces the record if, and atomically while, its `refreshId` is `usedRefreshId`. */
  rotate(family: TokenFamily, usedRefreshId: string): Promise<boolean>;
  /** Removes the record, and tells the listeners of every instance. */
  revoke(familyId: string): Promise<void>;
  /** The ids of all of a user's families, in pages, which may be empty. `signOutEverywhere` needs it. */
  familiesOf?(name: string): AsyncIterable<readonly string[]>;
  /** Keeps, until `expiresAt`, that two stamps stand for one password. Without it, nothing is rehashed. */
  saveRehash?(newStamp: string, oldStamp: string, expiresAt: number): Promise<void>;
  /** The `oldStamp` that was saved for a `newStamp`. */
  getRehash?(newStamp: string): Promise<string | undefined>;
  close?(): void | Promise<void>;
}
