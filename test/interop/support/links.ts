import type { RSocketRequester } from 'nest-rsocket';
import { type NestPeer, startNestClient, startNestServer } from './nest-peer.js';
import { uniqueKey } from './observations.js';
import { CBOR_TYPE, FRAGMENT_SIZE, JSON_TYPE } from './samples.js';
import type { SpringPeer } from './spring-peer.js';
import type { SpringRequester } from './spring-requester.js';

export interface LinkOptions {
  server: 'Nest' | 'Spring';
  transport: 'tcp' | 'ws';
  dataMimeType: string;
  fragmentSize?: number;
  maxPayloadBytes?: number;
}

/** One connection between Nest and Spring, with the means for each to call the other. */
export interface Link {
  nest: NestPeer;
  fromNest: RSocketRequester;
  fromSpring: SpringRequester;
}

export const SERVERS = ['Nest', 'Spring'] as const;
export const TRANSPORTS = ['tcp', 'ws'] as const;
export const DATA_TYPES = [JSON_TYPE, CBOR_TYPE];

/** Fragmentation lies beneath the codecs, so one codec is enough for it. */
const FORMATS: Pick<LinkOptions, 'dataMimeType' | 'fragmentSize'>[] = [
  { dataMimeType: JSON_TYPE },
  { dataMimeType: CBOR_TYPE },
  { dataMimeType: CBOR_TYPE, fragmentSize: FRAGMENT_SIZE },
];

export const EVERY_LINK = SERVERS.flatMap((server) =>
  TRANSPORTS.flatMap((transport) =>
    FORMATS.map((format): [title: string, options: LinkOptions] => [
      `${server} as server, ${transport}, ${format.dataMimeType}${format.fragmentSize ? ', in fragments' : ''}`,
      { server, transport, ...format },
    ]),
  ),
);

/** Keeps one link open for the enclosing `describe` block. */
export function useLink(spring: SpringPeer, options: LinkOptions): Link {
  const link = {} as Link;
  const open = options.server === 'Nest' ? openToNest : openToSpring;
  beforeAll(() => open(link, spring, options));
  afterAll(() => link.nest?.close());
  return link;
}

async function openToNest(link: Link, spring: SpringPeer, options: LinkOptions): Promise<void> {
  const { dataMimeType, fragmentSize } = options;
  const name = uniqueKey();
  const nest = (link.nest = await startNestServer(options));
  link.fromSpring = await spring.connect(nest.url, {
    // CBOR is left for Boot to choose, as it does by default.
    dataMimeType: dataMimeType === CBOR_TYPE ? undefined : dataMimeType,
    fragmentSize,
    setup: { route: `join.${name}` },
  });
  link.fromNest = await nest.observed(name).take();
}

async function openToSpring(link: Link, spring: SpringPeer, options: LinkOptions): Promise<void> {
  const { transport, fragmentSize } = options;
  const name = uniqueKey();
  const url = await spring.listen({ transport, fragmentSize });
  const nest = (link.nest = await startNestClient(url, { route: `join.${name}` }, options));
  link.fromNest = nest.client;
  link.fromSpring = await spring.joined(name);
}
