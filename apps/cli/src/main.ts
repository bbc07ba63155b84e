#!/usr/bin/env node
import { createRequire } from 'node:module';
import { makeCall } from './call.js';
import { Exit, Failure, explain } from './failures.js';
import { parseCommand } from './flags.js';
import { HELP } from './help.js';
import { flushReports, print, report } from './terminal.js';

const controller = new AbortController();
const stop = (exitCode: Exit, message = ''): void => controller.abort(new Failure(exitCode, message));

async function main(): Promise<void> {
  const command = parseCommand(process.argv.slice(2));
  if (command === 'help') return print(HELP);
  if (command === 'version') {
    const { version } = createRequire(import.meta.url)('nest-rsocket/package.json') as { version: string };
    return print(`${version}\n`);
  }
  if (command.timeout) {
    const message = `Timed out after ${command.timeout / 1000} s. Raise --timeout to wait longer.`;
    setTimeout(() => stop(Exit.TIMEOUT, message), command.timeout);
  }
  await makeCall(command, controller.signal);
}

// Once, so that a second Ctrl-C ends the process on the spot.
process.once('SIGINT', () => stop(Exit.INTERRUPTED));
process.once('SIGTERM', () => stop(Exit.TERMINATED));

try {
  await main();
} catch (error) {
  const { exitCode, message } = explain(controller.signal.aborted ? controller.signal.reason : error);
  if (message) report(`nest-rsocket: ${message}`);
  process.exitCode = exitCode;
}
await flushReports();
// Standard input may still be open, and standard output may still be stalled.
process.exit();
