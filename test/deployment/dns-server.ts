import { createSocket } from 'node:dgram';
import dns from 'node:dns';
import { once } from 'node:events';
import { Mailbox } from '../support/events.js';
import { join, uint } from '../support/raw-frames.js';

const [HEADER_BYTES, TYPE_A] = [12, 1];

/** Answers for every name with `addresses`, and is this process's only DNS server until it is closed. */
export class DnsServer {
  /** `undefined` leaves questions unanswered. */
  addresses: string[] | undefined = [];
  readonly questions = new Mailbox<void>();
  private readonly socket = createSocket('udp4');
  private readonly serversBefore = dns.getServers();

  static async start(addresses: string[]) {
    const server = Object.assign(new DnsServer(), { addresses });
    server.socket.on('message', (query, from) => server.answer(query, from));
    await once(server.socket.bind(0, '127.0.0.1'), 'listening');
    dns.setServers([`127.0.0.1:${server.socket.address().port}`]);
    return server;
  }

  close() {
    dns.setServers(this.serversBefore);
    this.socket.close();
  }

  private answer(query: Buffer, from) {
    const question = query.subarray(HEADER_BYTES, query.indexOf(0, HEADER_BYTES) + 5);
    const isForIpv4 = question.readUInt16BE(question.length - 4) === TYPE_A;
    if (isForIpv4) this.questions.put();
    if (!this.addresses) return;
    const records = (isForIpv4 ? this.addresses : []).map((address) =>
      join(
        uint(2, 0xc00c),
        uint(2, TYPE_A),
        uint(2, 1),
        uint(4, 0),
        uint(2, 4),
        Buffer.from(address.split('.').map(Number)),
      ),
    );
    const header = join(
      query.subarray(0, 2),
      uint(2, 0x8180),
      uint(2, 1),
      uint(2, records.length),
      uint(4, 0),
    );
    this.socket.send(join(header, question, ...records), from.port, from.address);
  }
}
