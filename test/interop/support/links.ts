import type { RSocketRequester } from 'nest-rsocket';
import { type NestOptions, type NestPeer, startNestClient, startNestServer } from './nest-peer.js';
import { uniqueKey } from './observations.js';
import { CBOR_TYPE, FRAGMENT_SIZE, JSON_TYPE } from './samples.js';
import { BOOT_VERSIONS } from './spring-build.js';
import type { SpringListenOptions, SpringPeer } from './spring-peer.js';
import type { SpringRequester } from './spring-requester.js';

export interface LinkOptions extends NestOptions {
  server: 'Nest' | 'Spring';
  dataMimeType: string;
  /** For Spring's end, whichever that is. */
  spring?: Pick<SpringListenOptions, 'resume' | 'lease'>;
  /** Gives the URL that the client dials in place of the server's. */
  via?: (url: string) => string | Promise<string>;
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

/**
 * Half of the combinations of server, transport and format. Each half has every pair of those values,
 * and the Boot versions take turns, so together they run every combination.
 */
export function linksFor(bootVersion: string): [title: string, options: LinkOptions][] {
  const turn = BOOT_VERSIONS.indexOf(bootVersion);
  return SERVERS.flatMap((server, row) =>
    FORMATS.map((format, column): [string, LinkOptions] => {
      const transport = TRANSPORTS[(turn + row + column) % TRANSPORTS.length];
      return [
        `${server} as server, ${transport}, ${format.dataMimeType}${format.fragmentSize ? ', in fragments' : ''}`,
        { server, transport, ...format },
      ];
    }),
  );
}

/** Keeps one link open for the enclosing `describe` block. */
export function useLink(spring: SpringPeer, options: LinkOptions): Link {
  const link = {} as Link;
  beforeAll(() => openLink(spring, options, link));
  afterAll(() => link.nest?.close());
  return link;
}

/** Fills `link` as it goes, so that the caller can close one that failed halfway. */
export async function openLink(spring: SpringPeer, options: LinkOptions, link: Link): Promise<void> {
  await (options.server === 'Nest' ? openToNest : openToSpring)(link, spring, options);
}

async function openToNest(link: Link, spring: SpringPeer, options: LinkOptions): Promise<void> {
  const { dataMimeType, fragmentSize, via = (url) => url } = options;
  const name = uniqueKey();
  const nest = (link.nest = await startNestServer(options));
  link.fromSpring = await spring.connect(await via(nest.url), {
    // CBOR is left for Boot to choose, as it does by default.
    dataMimeType: dataMimeType === CBOR_TYPE ? undefined : dataMimeType,
    fragmentSize,
    setup: { route: `join.${name}` },
    ...options.spring,
  });
  link.fromNest = await nest.observed(name).take();
}

async function openToSpring(link: Link, spring: SpringPeer, options: LinkOptions): Promise<void> {
  const { transport, fragmentSize, via = (url) => url } = options;
  const name = uniqueKey();
  const url = await via(await spring.listen({ transport, fragmentSize, ...options.spring }));
  const nest = (link.nest = await startNestClient(url, { route: `join.${name}` }, options));
  link.fromNest = nest.client;
  link.fromSpring = await spring.joined(name);
}
