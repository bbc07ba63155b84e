import { closeAfterTest } from '../../support/nest.js';
import { TcpProxy } from '../../support/proxy.js';
import { type Link, type LinkOptions, openLink } from './links.js';
import { CBOR_TYPE } from './samples.js';
import type { SpringPeer } from './spring-peer.js';

export type ProxiedLink = Link & { proxy: TcpProxy };

/** A link through a proxy, for one test. It is TCP and CBOR unless the options differ. */
export async function openTestLink(
  spring: SpringPeer,
  options: Partial<LinkOptions> & Pick<LinkOptions, 'server'>,
): Promise<ProxiedLink> {
  const link = {} as ProxiedLink;
  closeAfterTest({
    async close() {
      // Or a Java client that resumes would keep dialling a port that is no longer the proxy's.
      await link.fromSpring?.close();
      await link.nest?.close();
      await link.proxy?.close();
    },
  });
  const via = async (url: string) => (link.proxy = await TcpProxy.start(url)).url;
  await openLink(
    spring,
    { transport: 'tcp', dataMimeType: CBOR_TYPE, gracePeriod: 0, via, ...options },
    link,
  );
  return link;
}
