import { CONTENDERS } from '../contenders/index.js';
import { obey } from './child.js';

const commands = {
  async serve(contender: string): Promise<string> {
    return (await CONTENDERS[contender]()).serve();
  },

  usage(): { cpuMicroseconds: number; residentBytes: number } {
    const { user, system } = process.cpuUsage();
    return { cpuMicroseconds: user + system, residentBytes: process.memoryUsage.rss() };
  },
};

export type ServerCommands = typeof commands;

obey(commands);
