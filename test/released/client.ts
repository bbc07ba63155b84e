// The client's process. It runs on either build, so it uses only what the release has.
import 'reflect-metadata';
import { RSocketClient } from 'nest-rsocket';
import { obey } from '../../bench/processes/child.js';
import { TcpProxy } from '../support/proxy.js';
import type { ScenarioName } from './features.js';
import { scenarios } from './scenarios.js';

const commands = {
  build: () => import.meta.resolve('nest-rsocket'),

  async run(name: ScenarioName, url: string, secret: string): Promise<void> {
    const proxy = await TcpProxy.start(url);
    const clients: RSocketClient[] = [];
    try {
      await scenarios[name]({
        secret,
        proxy,
        connect(options) {
          clients.push(new RSocketClient({ url, gracePeriod: 0, ...options }));
          return clients.at(-1)!;
        },
      });
    } finally {
      await Promise.all(clients.map((client) => client.close()));
      await proxy.close();
    }
  },
};

export type ClientCommands = typeof commands;

obey(commands);
