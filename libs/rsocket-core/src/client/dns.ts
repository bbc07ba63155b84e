import dns from 'node:dns';

const QUERY_TIMEOUT = 2000;

/** The addresses of names. It takes IPv6 only where there is no IPv4, so that each server is listed once. */
export class Dns {
  /** Names that a DNS server has answered for. Its later silence is no reason to ask elsewhere. */
  private readonly served = new Set<string>();
  private readonly resolvers = new Set<dns.promises.Resolver>();

  async addressesOf(name: string): Promise<string[]> {
    try {
      if (name !== 'localhost') return await this.query(name);
    } catch (error) {
      if (this.served.has(name) || (error as NodeJS.ErrnoException).code === dns.CANCELLED) throw error;
    }
    // Only the system knows the hosts file and the search domains, but it blocks a thread and may cache.
    const found = await dns.promises.lookup(name, { all: true });
    const family = found.some((one) => one.family === 4) ? 4 : 6;
    return found.filter((one) => one.family === family).map(({ address }) => address);
  }

  cancel(): void {
    for (const resolver of this.resolvers) resolver.cancel();
  }

  private async query(name: string): Promise<string[]> {
    const resolver = new dns.promises.Resolver({ timeout: QUERY_TIMEOUT, tries: 1 });
    resolver.setServers(dns.getServers());
    this.resolvers.add(resolver);
    try {
      const addresses = await resolver.resolve4(name).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== dns.NODATA) throw error;
        return resolver.resolve6(name);
      });
      this.served.add(name);
      return addresses;
    } finally {
      this.resolvers.delete(resolver);
    }
  }
}
