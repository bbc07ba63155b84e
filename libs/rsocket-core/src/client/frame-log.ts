import { describeFrame } from '../frames/describe.js';
import { FrameReader } from '../frames/frame-reader.js';
import { FrameType } from '../frames/frame.js';
import { ignore } from '../support/async.js';
import { guarded } from '../support/hooks.js';
import type { Duplex, DuplexListener, Transport, Transports } from '../transports/transport.js';
import { displayUrl } from '../transports/url.js';

type Log = (line: string) => void;

/** The same client transports, with a line to `log` for each connection and each frame. */
export function withFrameLog(transports: Transports, log: Log): Transports {
  // A broken log must not break the connection, and has nowhere to be reported.
  const safe: Log = (line) => void guarded(() => log(line), ignore);
  return Object.fromEntries(
    Object.entries(transports).map(([scheme, transport]) => [scheme, logged(transport, safe)]),
  );
}

function logged(transport: Transport, log: Log): Transport {
  if (!transport.connect) return transport;
  // It outlives a link, since a resumed one has no SETUP.
  let metadataMimeType = '';

  function tap(arrow: string, reader: FrameReader | undefined): (bytes: Uint8Array) => void {
    return (bytes) => {
      try {
        reader?.push(bytes);
        for (let frame = reader?.next(); frame; frame = reader?.next()) {
          if (frame.type === FrameType.SETUP && arrow === '>') metadataMimeType = frame.metadataMimeType;
          log(`${arrow} ${describeFrame(frame, metadataMimeType)}`);
        }
      } catch {
        reader = undefined;
        log(`${arrow} bytes that are no RSocket frame`);
      }
    };
  }

  return {
    async connect(url, context) {
      log(`* connecting to ${displayUrl(url)}`);
      const duplex = await transport.connect!(url, context);
      const newReader = (): FrameReader => new FrameReader(duplex.framed, context.maxMessageBytes);
      const [onSent, onReceived] = [tap('>', newReader()), tap('<', newReader())];
      return tapped(duplex, onSent, onReceived, () => log('* closed'));
    },
  };
}

function tapped(
  duplex: Duplex,
  onSent: DuplexListener['onBytes'],
  onReceived: DuplexListener['onBytes'],
  onClose: () => void,
): Duplex {
  return {
    framed: duplex.framed,
    peer: duplex.peer,
    start: (listener) =>
      duplex.start({
        onBytes(bytes) {
          onReceived(bytes);
          listener.onBytes(bytes);
        },
        onPartialMessage: (byteCount) => listener.onPartialMessage(byteCount),
        onDrain: () => listener.onDrain(),
        onClose(error) {
          onClose();
          listener.onClose(error);
        },
      }),
    write(chunks) {
      for (const chunk of chunks) onSent(chunk);
      return duplex.write(chunks);
    },
    pause: () => duplex.pause(),
    resume: () => duplex.resume(),
    close: () => duplex.close(),
    destroy: () => duplex.destroy(),
  };
}
