// The optional parts of the protocol. An engine is given them, and imports neither.

import type { RSocketError } from '../errors.js';
import type { LeaseFrame } from '../frames/frame.js';

/** What a session needs to go on over a new link. */
export interface ResumePart {
  readonly token: Uint8Array;
  /** Milliseconds that the session outlives a link. */
  readonly sessionTimeout: number;
  receivedPosition: number;
  /** The position of the first frame that is still kept. */
  readonly firstPosition: number;
  readonly byteLength: number;
  /** Bytes that may be sent before the peer has to acknowledge some. */
  readonly room: number;
  /** Keeps a chunk of whole, length-prefixed frames that is being written. */
  keep(chunk: Uint8Array): void;
  /** Whether to ask for the peer's position now. The keepalive interval alone would be far too slow. */
  takeTurnToAsk(): boolean;
  /** Lets go of the frames before `position`. */
  acknowledge(position: number): void;
  /** Takes back the frames from `position` on, to be sent again. `undefined` if no frame starts there. */
  rewind(position: number): Uint8Array[] | undefined;
}

/** Once a SETUP asks for leases, neither end may make a request without one. Metadata push needs none. */
export interface LeasePart {
  /** What the peer allows this end. */
  readonly received: { readonly remaining: number; use(): void; replace(frame: LeaseFrame): void };
  /** The most handlers that the leases so far allow at once. A one-way request that crossed one may exceed it, and waits. */
  readonly capacity: number;
  /** Counts a request of the peer's, or says why it may not run. */
  admit(isOneWay: boolean): RSocketError | undefined;
  /** A request of the peer's has started or ended. */
  onChange(): void;
  /** The session has a link, has lost it, or has finished. */
  open(): void;
  unlink(): void;
  close(): void;
}

export interface Parts {
  readonly resumption: ResumePart | undefined;
  readonly leases: LeasePart | undefined;
}
