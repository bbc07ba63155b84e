import { ada, bob, startSecured, users } from './harness.js';
import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { RawPeer, entry, frame, join, route, sized } from '../support/raw-peer.js';

@Controller()
class Vault {
  @MessagePattern('vault')
  vault() {
    return 'gold';
  }

  @MessagePattern('')
  unrouted() {
    return 'unrouted';
  }
}

const signed = ({ username, password }: typeof ada) =>
  entry(0x7c, join(Uint8Array.of(0x80), sized(2, username), password));

it.each(['application/json', 'application/octet-stream', 'application/binary'])(
  'judges the route and the credentials that the router sees, in metadata declared as %s',
  async (metadataMimeType) => {
    const { server } = await startSecured(
      {
        simple: { users },
        rules: (rules) =>
          rules
            .setup()
            .permitAll()
            .route('open')
            .permitAll()
            .route('who')
            .permitAll()
            .anyRequest()
            .hasRole('ADMIN'),
      },
      { controllers: [Vault] },
    );
    async function ask(metadata: Buffer, setup?: Buffer) {
      const peer = await RawPeer.setUp(server.addresses[0], { metadataMimeType, metadata: setup });
      const { text } = await peer.send(frame.requestResponse(1, { metadata })).next();
      await peer.destroy();
      return text;
    }
    expect(await ask(join(route('vault'), signed(ada)))).toBe('gold');
    expect(await ask(sized(1, 'vault'), signed(ada))).toBe('gold');
    expect(await ask(join(route('who'), signed(bob)))).toBe('bob');
    expect(await ask(join(route('who'), signed({ ...bob, password: 'no' })))).toMatch(/^Invalid Credentials/);
    for (const metadata of [route('vault'), sized(1, 'vault'), join(route('who'), route('vault'))]) {
      expect(await ask(metadata)).toMatch(/^Access Denied/);
      expect(await ask(metadata, signed(bob))).toMatch(/^Access Denied/);
    }
    expect(await ask(route('open'))).toBe("No handler for the route 'open'");
  },
);
