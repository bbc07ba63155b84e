import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { obey } from '../processes/child.js';
import { CONTENDERS, type Name } from './contenders.js';

const AT_ONCE = 200;
const sockets: Socket[] = [];
let [readers, delivered] = [0, 0];
let awaited: { total: number; resolve: () => void } | undefined;

subscribe('net.client.socket', (event) => sockets.push((event as { socket: Socket }).socket));

function read(name: Name, url: string): Promise<unknown> {
  let next = 0;
  return CONTENDERS[name].read(url, ({ n }) => {
    if (n !== next++) throw new Error(`Message ${n} came in place of ${next - 1}`);
    if (++delivered === awaited?.total) awaited.resolve();
  });
}

const commands = {
  async connect(name: Name, urls: string[], count: number): Promise<void> {
    for (; readers < count; readers += AT_ONCE) {
      await Promise.all(Array.from({ length: AT_ONCE }, (_, index) => read(name, urls[index % urls.length])));
    }
  },
  /** Until every reader has had so many messages, in order. */
  async until(messages: number): Promise<void> {
    const total = messages * readers;
    if (delivered < total) await new Promise<void>((resolve) => (awaited = { total, resolve }));
  },
  cut: (): void => sockets.splice(0).forEach((socket) => socket.destroy()),
  stall: (): void => sockets.forEach((socket) => socket.pause()),
};

export type ReaderCommands = typeof commands;
obey(commands);
