import { range } from '../support/events.js';
import { RawServer, frame } from '../support/raw-peer.js';
import { useProgram } from './program.js';

const cli = useProgram();

it('blames a server that ignores credit, not the command', async () => {
  const server = await RawServer.listen();
  try {
    const result = cli.run([server.url, '--stream', '--route', 'count']);
    const peer = await server.accept();
    await peer.next('REQUEST_STREAM');
    peer.send(...range(3000).map((i) => frame.payload(1, { data: `${i}` })));
    expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/The peer .* protocol\n$/) });
  } finally {
    await server.close();
  }
});
