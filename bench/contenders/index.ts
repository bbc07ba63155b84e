import type { Contender } from '../contender.js';
import { assertReleasedBuild } from '../processes/released.js';

export interface Listing {
  label: string;
  kind: 'ours' | 'peer' | 'limit';
  /** On demand, so that a process holds the code of one contender only. */
  load(): Promise<Contender>;
  /** How many times the usual warm-up it needs beforehand. */
  extraWarmUps?: number;
  /** Its processes get the released commit's build when they import `nest-rsocket`. */
  released?: true;
  /** Its processes find the optional package that `ws` masks with. */
  bufferUtil?: true;
}

const SECURITY_LABELS = { open: '', setup: ', JWT at setup', request: ', JWT per request' };
const SCHEME_LABELS = { tcp: 'TCP', ws: 'WebSocket' };

const ours = (scheme: 'tcp' | 'ws', security: keyof typeof SECURITY_LABELS): Listing => ({
  label: `nest-rsocket, ${SCHEME_LABELS[scheme]}${SECURITY_LABELS[security]}`,
  kind: 'ours',
  load: async () =>
    security === 'open'
      ? (await import('./rsocket.js')).rsocket(scheme)
      : (await import('./rsocket-secured.js')).securedRSocket(scheme, security),
});

const core: Listing = {
  label: 'nest-rsocket/core, TCP',
  kind: 'ours',
  load: async () => (await import('./rsocket-core.js')).rsocketCore,
};

const released = (today: Listing): Listing => ({
  label: `Released ${today.label}`,
  kind: 'peer',
  released: true,
  async load() {
    assertReleasedBuild();
    return today.load();
  },
});

const withBufferUtil = (plain: Listing): Listing => ({
  ...plain,
  label: `${plain.label}, bufferutil`,
  bufferUtil: true,
});

const observed = (hasSdk: boolean): Listing => ({
  label: `nest-rsocket, TCP, telemetry${hasSdk ? ' and an SDK' : ''}`,
  kind: 'ours',
  load: async () => (await import('./rsocket-telemetry.js')).observedRSocket(hasSdk),
});

const intercepted: Listing = {
  label: 'nest-rsocket, TCP, interceptor',
  kind: 'ours',
  load: async () => (await import('./rsocket.js')).rsocket('tcp', { intercepted: true }),
};

const rsocketJs = (scheme: 'tcp' | 'ws'): Listing => ({
  label: `rsocket-js 1.0 alpha, ${SCHEME_LABELS[scheme]}`,
  kind: 'peer',
  load: async () => (await import('./rsocket-js.js')).rsocketJs(scheme),
});

const nestTcp = (noDelay: boolean, isIntercepted = false): Listing => ({
  label: `Nest TCP${noDelay ? ', noDelay' : ''}${isIntercepted ? ', interceptor' : ''}`,
  kind: 'peer',
  load: async () => (await import('./nest-tcp.js')).nestTcp(noDelay, isIntercepted),
});

const zod = (by: 'contract' | 'hand'): Listing => ({
  label: by === 'contract' ? 'zod in a contract' : 'zod, parsed by hand',
  kind: 'ours',
  load: async () => (await import('./rsocket-zod.js')).zodRSocket(by),
});

const ceiling = (isIntercepted: boolean): Listing => ({
  label: `Ceiling${isIntercepted ? ', interceptor' : ''}`,
  kind: 'limit',
  load: async () => (await import('./ceiling.js')).ceiling(isIntercepted),
});

export const CONTENDERS = {
  'rsocket-tcp': ours('tcp', 'open'),
  'rsocket-tcp-jwt-setup': ours('tcp', 'setup'),
  'rsocket-tcp-jwt-request': ours('tcp', 'request'),
  'rsocket-tcp-interceptor': intercepted,
  'rsocket-tcp-telemetry': observed(false),
  'rsocket-tcp-telemetry-sdk': observed(true),
  'rsocket-ws': ours('ws', 'open'),
  'rsocket-ws-bufferutil': withBufferUtil(ours('ws', 'open')),
  'rsocket-core': core,
  'zod-contract': zod('contract'),
  'zod-by-hand': zod('hand'),
  'released-tcp': released(ours('tcp', 'open')),
  'nest-tcp': nestTcp(false),
  'nest-tcp-nodelay': nestTcp(true),
  'nest-tcp-interceptor': nestTcp(false, true),
  'nest-tcp-nodelay-interceptor': nestTcp(true, true),
  'nest-grpc': {
    label: 'Nest gRPC',
    kind: 'peer',
    load: async () => (await import('./nest-grpc.js')).nestGrpc,
  },
  'rsocket-js-tcp': rsocketJs('tcp'),
  'rsocket-js-ws': rsocketJs('ws'),
  'rsocket-js-ws-bufferutil': withBufferUtil(rsocketJs('ws')),
  spring: {
    label: 'Spring Boot server, TCP',
    kind: 'peer',
    load: async () => (await import('./spring.js')).spring,
    extraWarmUps: 6,
  },
  ceiling: ceiling(false),
  'ceiling-interceptor': ceiling(true),
  floor: { label: 'Floor', kind: 'limit', load: async () => (await import('./floor.js')).floor },
} satisfies Record<string, Listing>;

export type ContenderName = keyof typeof CONTENDERS;

export const CONTENDER_NAMES = Object.keys(CONTENDERS) as ContenderName[];

/** Nagle's algorithm helps Nest TCP with some work and hurts it with other, so ratios use the better. */
export const NEST_TCP: ContenderName[] = ['nest-tcp', 'nest-tcp-nodelay'];
export const NEST_TCP_INTERCEPTED: ContenderName[] = ['nest-tcp-interceptor', 'nest-tcp-nodelay-interceptor'];
