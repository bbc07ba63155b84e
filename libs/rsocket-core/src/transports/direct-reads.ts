/*
 * For each read Node allocates 64 KiB, shrinks it to fit and passes it through a Readable. With `onread`,
 * all sockets read into one buffer. Their 'data' is then only lent, and the next read overwrites it.
 */
import net from 'node:net';
import { LARGEST_READ } from '../support/bytes.js';

const buffer = new Uint8Array(LARGEST_READ);

/** Paused until someone listens, since such a socket keeps nothing. */
function direct(open: (onread: net.OnReadOpts) => net.Socket): net.Socket {
  const socket = open({
    buffer,
    callback: (length): boolean => socket.emit('data', buffer.subarray(0, length)),
  });
  return socket.pause();
}

export function connectDirect(options: net.TcpNetConnectOpts): net.Socket {
  return direct((onread) => net.connect({ ...options, onread }));
}

/**
 * A server has no `onread` option, so a new socket takes over the handle of one that has not read yet.
 * Node does not document handles: where they are not as expected, this gives nothing and changes nothing.
 */
export function adoptDirect(accepted: net.Socket): net.Socket | undefined {
  const handle = Reflect.get(accepted, '_handle') as { useUserBuffer?: unknown } | undefined;
  if (process.versions.bun || process.versions.deno || !handle?.useUserBuffer) return undefined;
  Reflect.set(accepted, '_handle', null);
  accepted.destroy();
  return direct(
    (onread) => new net.Socket({ handle, onread, pauseOnCreate: true } as net.SocketConstructorOpts),
  );
}
