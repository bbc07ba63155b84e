import { encodeComposite, type MetadataEntry } from './composite.js';

/*
 * How two nest-rsocket peers recognise each other. The client adds the mark to its SETUP, and the
 * server answers with a metadata push of the mark alone. Any other peer ignores the entry, and then
 * sees nothing but plain RSocket.
 */

export const NATIVE_MARK: MetadataEntry = {
  mimeType: 'message/x.nest-rsocket.v0',
  content: Uint8Array.of(1),
};

/** The mark of a client that moves its calls to a new connection when it is told of a close. */
export const MOVING_MARK: MetadataEntry = { ...NATIVE_MARK, content: Uint8Array.of(2) };

/** The text of a CONNECTION_CLOSE that is routine, and no loss. */
export const TOO_OLD = 'The connection has reached maxConnectionAge';

/** In a request: the milliseconds that its caller will still wait, in decimal. Clocks need not agree. */
export const TIME_LEFT = 'message/x.nest-rsocket.timeout.v0';

/** In a SETUP, the client can renew its credentials. In a metadata push, see `session/renewal.ts`. */
export const RENEWAL_MARK: MetadataEntry = {
  mimeType: 'message/x.nest-rsocket.renewal.v0',
  content: Uint8Array.of(1),
};

export const NATIVE_ANSWER = encodeComposite([NATIVE_MARK]);

/**
 * A second routing tag on a REQUEST_STREAM, which says that the caller used Nest's `send`. The request
 * counts as a request-response, and may still have every value of an Observable.
 */
export const SEND_TAG = 'send';
