import { RoutePattern, Router, quote, type CallOptions } from 'nest-rsocket/core';
import { encodeBrokerFrame, type Routing } from './frames/frames.js';
import { normalizeTags, type Tags } from './frames/tags.js';

/** A service's name, or in full. A destination must have every tag. */
export type Address =
  string | { readonly service?: string; readonly tags?: Tags; readonly routing?: Routing };

const ADDRESS = Symbol.for('nest-rsocket.broker-address');
const ANY_ID = '00000000-0000-0000-0000-000000000000';

/** Call options that send this one call to `address`. */
export function withAddress<Options extends object = CallOptions>(
  address: Address,
  options?: Options,
): Options {
  // An unset variable must not send the call to whatever a pattern names.
  spelledOut(address);
  return { ...options, [ADDRESS]: address } as Options;
}

export function addressIn(options: CallOptions): Address | undefined {
  return (options as { [ADDRESS]?: Address })[ADDRESS];
}

export function encodeAddress(address: Address, originRouteId: string): Uint8Array {
  return encodeBrokerFrame({ type: 'ADDRESS', originRouteId, encrypted: false, ...spelledOut(address) });
}

export function describeAddress(address: Address): string {
  return Object.entries(spelledOut(address).tags)
    .map(([key, value]) => quote(`${key}=${value}`))
    .join(', ');
}

function spelledOut(address: Address): { tags: Tags; routing: Routing } {
  if (typeof address === 'string') return { tags: { ServiceName: address }, routing: 'unicast' };
  if (typeof address !== 'object' || address === null) {
    throw new TypeError("An address is a service's name, or an object with service, tags and routing.");
  }
  const { service, tags = {}, routing = 'unicast', ...others } = address;
  const [stray] = Object.keys(others);
  if (stray) throw new TypeError(`An address has service, tags and routing. Put ${quote(stray)} under tags.`);
  return {
    tags: { ...(service !== undefined && { ServiceName: service }), ...normalizeTags(tags) },
    routing,
  };
}

/** Addresses by route pattern. The most specific pattern wins, as on a server. */
export class AddressBook {
  private readonly router = new Router<Address>();

  /** Throws now for an address that could never be sent. */
  constructor(addresses: Readonly<Record<string, Address>>) {
    if (typeof addresses !== 'object') {
      throw new TypeError("The option address maps route patterns to addresses, such as { '**': 'radar' }.");
    }
    for (const [pattern, address] of Object.entries(addresses)) {
      encodeAddress(address, ANY_ID);
      this.router.add(new RoutePattern(pattern), address);
    }
  }

  find(route: string | undefined): Address | undefined {
    return this.router.find(route ?? '').at(0)?.value;
  }
}
