import { fileURLToPath } from 'node:url';
import { startDemo } from './start.js';

const { RSOCKET_HOST = '127.0.0.1', RSOCKET_PORT = '7878', RSOCKET_WS_PORT = '7879' } = process.env;

const { app, server } = await startDemo({
  host: RSOCKET_HOST,
  tcpPort: RSOCKET_PORT,
  httpPort: RSOCKET_WS_PORT,
  pageDirectory: fileURLToPath(new URL('../page', import.meta.url)),
});
app.enableShutdownHooks();
console.log(`Demo server listening on ${server.addresses.join(' and ')}`);
console.log(`Demo page at ${await app.getUrl()}/`);
