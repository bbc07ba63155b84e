import { MimeType, connect, encodeComposite, encodeRouting, listen } from 'nest-rsocket/core';
import { useProgram } from './program.js';
import { useServer } from './server.js';

const cli = useProgram();
const server = useServer();

it('--debug shows each frame, and no secret from the flags, the URL or the data', async () => {
  const url = `${server.ws.replace('//', '//ada:secret@')}?token=secret`;
  const secrets = ['-u', 'ada:secret', '-H', 'Cookie: secret', '--metadata', 'text/x.key:secret'];
  const { stdout, stderr } = await cli.run([url, '--debug', '-r', 'echo', '-d', '["secret"]', ...secrets]);
  expect(stdout).toBe('["secret"]\n');
  expect(stderr).not.toContain('secret');
  expect(stderr).toMatch(
    /^\* connecting to ws:\/\/127\.0\.0\.1:\d+\n> SETUP stream=0 .*credentials <hidden>/,
  );
  expect(stderr).toContain("> REQUEST_RESPONSE stream=1 metadata=[route 'echo', text/x.key 6B] data=10B\n");
  expect(stderr).toContain('< PAYLOAD stream=1 NEXT COMPLETE data=10B\n');
});

it('logFrames shows nothing of a fragmented token, even where a fragment reads as a route', async () => {
  const lookalike = encodeComposite([{ mimeType: MimeType.ROUTING, content: encodeRouting(['secret']) }]);
  const lines: string[] = [];
  const client = await connect(server.tcp, { fragmentSize: 64, logFrames: (line) => lines.push(line) });
  // One of these lengths puts the lookalike alone in the last fragment.
  for (let padding = 64; padding < 128; padding++) {
    const payload = Buffer.concat([Buffer.alloc(padding, 'secret'), lookalike]);
    await client.send('echo', undefined, { auth: { type: 'custom', payload } });
  }
  await client.close();
  expect(lines).toContainEqual(expect.stringMatching(`^> PAYLOAD .*metadata=${lookalike.length}B$`));
  expect(lines.join('\n')).not.toContain('secret');
});

it('logFrames hides the resume token, and a log that throws does no harm', async () => {
  const resumable = await listen('tcp://127.0.0.1:0', () => ({ requestResponse: () => 1 }), { resume: true });
  const lines: string[] = [];
  const logFrames = (line: string) => {
    lines.push(line);
    throw new Error('The log is broken');
  };
  const client = await connect({ url: resumable.addresses, resume: true, logFrames });
  expect(await client.send(null)).toBe(1);
  await client.close();
  await resumable.close();
  expect(lines[1]).toContain(' resume-token=<hidden> ');
});
