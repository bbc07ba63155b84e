import { writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';

const session = new Session();

/** Commands of both processes. A profile leaves out the start and the warm-up. */
export const profiling = {
  async startProfile(): Promise<void> {
    session.connect();
    await session.post('Profiler.enable');
    await session.post('Profiler.setSamplingInterval', { interval: 250 });
    await session.post('Profiler.start');
  },

  async saveProfile(file: string): Promise<void> {
    writeFileSync(file, JSON.stringify((await session.post('Profiler.stop')).profile));
  },
};
