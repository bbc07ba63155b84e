// Starts the built demo server on free ports, runs the client's tour against it, and exits as the client did.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const TIME_LIMIT = 60_000;

function start(app, env, stdout) {
  return spawn(process.execPath, [`dist/esm/apps/${app}/src/main.js`], {
    env: { ...process.env, ...env },
    stdio: ['ignore', stdout, 'inherit'],
    timeout: TIME_LIMIT,
    killSignal: 'SIGKILL',
  });
}

/** Shows the server's output, and resolves to the TCP address that it announces. */
function addressOf(server) {
  return new Promise((resolve, reject) => {
    createInterface(server.stdout).on('line', (line) => {
      const address = /listening on (tcp:\S+)/.exec(line)?.[1];
      // The page would be gone before anyone could open it.
      if (line.startsWith('Demo page')) return;
      console.log(address ? `${line}\n` : line);
      if (address) resolve(address);
    });
    server.on('close', () => reject(new Error('The demo server ended before it was listening.')));
  });
}

const server = start(
  'demo-server',
  { RSOCKET_HOST: '127.0.0.1', RSOCKET_PORT: '0', RSOCKET_WS_PORT: '0' },
  'pipe',
);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.kill());
try {
  const client = start('demo-client', { RSOCKET_URL: await addressOf(server) }, 'inherit');
  const [code, signal] = await once(client, 'exit');
  if (signal) console.error(`The demo client was ended by ${signal}. The time limit is ${TIME_LIMIT} ms.`);
  process.exitCode = code ?? 1;
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  server.kill();
}
