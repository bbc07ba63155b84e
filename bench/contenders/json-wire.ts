import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { HOST } from '../contender.js';

const PREFIX_BYTES = 4;
const MAX_IN_FLIGHT = 1024;
const [FIRST_BATCH, LARGEST_BATCH] = [64, 1024];

export interface Packet {
  id: number;
  route?: string;
  data?: unknown;
  /** Marks the last reply to a request. */
  end?: true;
}

/** Length-prefixed JSON with batched writes: the least that a transport can do. */
export class JsonWire {
  private unsent: string[] = [];
  private batchSize = FIRST_BATCH;
  private isScheduled = false;
  private unread: Buffer[] = [];
  /** How many more bytes the unread packet needs. Its chunks are joined only once it is whole. */
  private missing = 0;

  constructor(
    private readonly socket: Socket,
    private readonly onPacket: (packet: Packet, wire: JsonWire) => void,
  ) {
    socket.setNoDelay(true);
    socket.on('data', (bytes: Buffer) => this.read(bytes));
  }

  send(packet: Packet): void {
    // As in our own transport: with one write for a long turn, the two ends would take turns being idle.
    if (this.unsent.push(JSON.stringify(packet)) === this.batchSize) {
      this.flush();
      // Once the peer is busy, fewer writes are cheaper.
      this.batchSize = Math.min(this.batchSize * 2, LARGEST_BATCH);
    }
    if (this.isScheduled) return;
    this.isScheduled = true;
    // A tick queued from a microtask runs after all the promises of this turn.
    queueMicrotask(() => process.nextTick(() => this.endTurn()));
  }

  private endTurn(): void {
    this.isScheduled = false;
    this.batchSize = FIRST_BATCH;
    this.flush();
  }

  private flush(): void {
    const texts = this.unsent;
    if (texts.length === 0) return;
    this.unsent = [];
    const bytes = Buffer.allocUnsafe(
      texts.reduce((sum, text) => sum + PREFIX_BYTES + Buffer.byteLength(text), 0),
    );
    let offset = 0;
    for (const text of texts) {
      const length = bytes.write(text, offset + PREFIX_BYTES);
      offset = bytes.writeUInt32BE(length, offset) + length;
    }
    this.socket.write(bytes);
  }

  private read(chunk: Buffer): void {
    this.unread.push(chunk);
    this.missing -= chunk.length;
    if (this.missing > 0) return;
    const bytes = this.unread.length > 1 ? Buffer.concat(this.unread) : chunk;
    let offset = 0;
    while (offset + PREFIX_BYTES <= bytes.length) {
      const end = offset + PREFIX_BYTES + bytes.readUInt32BE(offset);
      this.missing = end - bytes.length;
      if (this.missing > 0) break;
      this.onPacket(JSON.parse(bytes.toString('utf8', offset + PREFIX_BYTES, end)) as Packet, this);
      offset = end;
    }
    this.unread = offset < bytes.length ? [bytes.subarray(offset)] : [];
  }
}

/** Resolves to the port. */
export async function serveWire(onPacket: (packet: Packet, wire: JsonWire) => void): Promise<string> {
  const server = createServer((socket) => new JsonWire(socket, onPacket)).listen(0, HOST);
  await once(server, 'listening');
  return String((server.address() as AddressInfo).port);
}

/** Without `onReply` the call is one-way, which the id 0 tells the server. */
export type WireCall = (route: string, data: unknown, onReply?: (reply: Packet) => void) => void;

export async function connectWire(port: string): Promise<WireCall> {
  const socket = connect(Number(port), HOST);
  await once(socket, 'connect');
  // Not a Map, whose churn costs full collections and would make this no limit at all.
  const calls = new Array<((reply: Packet) => void) | undefined>(MAX_IN_FLIGHT).fill(undefined);
  const wire = new JsonWire(socket, (reply) => {
    const onReply = calls[reply.id % MAX_IN_FLIGHT]!;
    if (reply.end) calls[reply.id % MAX_IN_FLIGHT] = undefined;
    onReply(reply);
  });
  let id = 0;
  return (route, data, onReply) => {
    if (!onReply) return wire.send({ id: 0, route, data });
    calls[++id % MAX_IN_FLIGHT] = onReply;
    wire.send({ id, route, data });
  };
}
