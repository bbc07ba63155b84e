/** What a transport knows about the other end. */
export interface Peer {
  readonly address?: string;
  readonly port?: number;
  /** The headers of a WebSocket upgrade. */
  readonly headers?: Readonly<Record<string, string | string[] | undefined>>;
  /** The TLS certificate that the peer presented, if it passed verification. */
  readonly certificate?: PeerCertificate;
}

/** The commonly used fields of Node's `tls.PeerCertificate`. */
interface PeerCertificate {
  readonly subject: { readonly CN?: string | string[] };
  readonly issuer: { readonly CN?: string | string[] };
  readonly subjectaltname?: string;
  readonly fingerprint256: string;
  readonly raw: Uint8Array;
}

/** What a `Duplex` calls as bytes arrive and as its state changes. */
export interface DuplexListener {
  /** The listener may keep `bytes`: the transport does not reuse them. */
  onBytes(bytes: Uint8Array): void;
  /** @internal Like `onBytes`, for bytes that the transport overwrites after the call. */
  onLentBytes?(bytes: Uint8Array): void;
  /** A message is on its way, and the transport holds this much of it. */
  onPartialMessage(byteCount: number): void;
  /** Follows a `write` that returned false. */
  onDrain(): void;
  /** Called once, however the connection ended. */
  onClose(error?: unknown): void;
}

/** One transport connection. It moves bytes and knows nothing of their meaning. */
export interface Duplex {
  /** True where the transport keeps message boundaries: each chunk, in or out, is then one frame. */
  readonly framed: boolean;
  readonly peer: Peer;
  /** Nothing is delivered before this call. */
  start(listener: DuplexListener): void;
  /**
   * Takes all chunks, and returns false to ask for a pause until `onDrain`. It may call `onSent` once it
   * reads them no more, which lets their memory be used again.
   */
  write(chunks: readonly Uint8Array[], onSent?: () => void): boolean;
  /** Stops delivering bytes until `resume`. */
  pause(): void;
  resume(): void;
  /** Delivers what was written, then closes. */
  close(): void;
  /** Closes at once. What was written may be lost. */
  destroy(): void;
}

export interface TransportListener {
  /** The bound URL. */
  readonly address: string;
  /** Stops accepting. Connections that were handed over stay open. */
  close(): void | Promise<void>;
}

interface TransportContext {
  /** The largest message that a framed transport needs to take. */
  readonly maxMessageBytes: number;
}

/** Serves one URL scheme. Register your own under the `transports` option. */
export interface Transport {
  /** Opens a link for a client. `signal` aborts when the client gives the attempt up. */
  connect?(url: URL, context: TransportContext & { readonly signal: AbortSignal }): Promise<Duplex>;
  /** Binds `url` for a server, and hands each new link to `accept`. */
  listen?(url: URL, context: TransportContext & { accept(duplex: Duplex): void }): Promise<TransportListener>;
}

/** By URL scheme, without the colon. */
export type Transports = Readonly<Record<string, Transport>>;
