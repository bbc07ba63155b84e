import {
  ErrorCode,
  MimeType,
  RSocketError,
  quote,
  type ClientInterceptor,
  type ClientOptions,
  type MetadataEntry,
  type OutgoingCall,
} from 'nest-rsocket/core';
import { AddressBook, addressIn, describeAddress, encodeAddress, type Address } from './address.js';
import { encodeText, formatId } from './frames/fields.js';
import { BROKER_FRAME_MIME_TYPE, encodeBrokerFrame } from './frames/frames.js';
import { MAX_TAG_BYTES, type Tags } from './frames/tags.js';

/** Which brokers an application connects to, and what it registers as. */
export interface BrokerOptions {
  /** What this application registers as. The broker wants a name even from one that only calls. */
  serviceName: string;
  /** `tcp`, `ws` or `wss` URLs. One is used at a time, and the next when it fails. */
  brokers: string | readonly string[];
  /** What else an address can find this instance by, such as its region. */
  tags?: Tags;
  /** A UUID for this instance. Default: a new one for each connection. */
  routeId?: string;
  /** Where calls go, by route pattern. `withAddress` overrides it for one call. */
  address?: Readonly<Record<string, Address>>;
  /** With false, a call that has no address is sent all the same. Default: true. */
  requireAddress?: boolean;
  /** Milliseconds for a request-response that sets no `timeout` of its own. Default: 10,000. */
  timeout?: number;
}

/** Client options for a connection to a broker. Any other client option passes through. */
export function brokerOptions<Rest extends ClientOptions>(
  options: BrokerOptions & Rest,
): Omit<Rest, keyof BrokerOptions> & ClientOptions & { url: string[] } {
  const { serviceName, brokers, tags, routeId, address, requireAddress, timeout, ...rest } = options;
  const url = [brokers ?? []].flat();
  if (url.length === 0) throw new TypeError("brokerOptions needs brokers, such as ['tcp://127.0.0.1:8001'].");
  if ((options.metadataMimeType ?? MimeType.COMPOSITE) !== MimeType.COMPOSITE) {
    throw new TypeError('A broker reads composite metadata only. Leave metadataMimeType at its default.');
  }
  const client = new BrokerClient({ serviceName, tags, routeId, address, requireAddress, timeout });
  return {
    ...(rest as Omit<Rest, keyof BrokerOptions>),
    url,
    balance: 'failover',
    clientInterceptors: [...(options.clientInterceptors ?? []), client],
  };
}

/** Registers on each SETUP, and addresses each call. */
class BrokerClient implements ClientInterceptor {
  private readonly addresses: AddressBook;
  private readonly timeout: number;
  private routeId!: string;

  constructor(private readonly options: Omit<BrokerOptions, 'brokers'>) {
    this.addresses = new AddressBook(options.address ?? {});
    this.timeout = options.timeout ?? 10_000;
    if (!(Number.isInteger(this.timeout) && this.timeout > 0 && this.timeout < 2 ** 31)) {
      throw new TypeError('The option timeout is a whole number of milliseconds, 1 or more.');
    }
    // ROUTE_SETUP could hold a longer name, but no address could.
    encodeText(options.serviceName, MAX_TAG_BYTES, 'The option serviceName');
    // So that a bad id or tag stops start-up.
    this.registration();
  }

  setup({ metadata }: { metadata: MetadataEntry[] }): void {
    metadata.push({ mimeType: BROKER_FRAME_MIME_TYPE, content: this.registration() });
  }

  request(call: OutgoingCall): void {
    const hasOwnFrame = call.metadata.some(({ mimeType }) => mimeType === BROKER_FRAME_MIME_TYPE);
    const address = hasOwnFrame ? undefined : (addressIn(call.options) ?? this.addresses.find(call.route));
    if (address !== undefined) {
      call.metadata.push({ mimeType: BROKER_FRAME_MIME_TYPE, content: encodeAddress(address, this.routeId) });
    } else if (!hasOwnFrame && this.options.requireAddress !== false) {
      return call.fail(noAddress(call));
    }
    if (call.interaction !== 'request-response' || call.options.timeout !== undefined) return;
    // The broker holds a request until a matching service appears, however long that takes.
    const timer = setTimeout(() => call.fail(noAnswer(call, address, this.timeout)), this.timeout);
    call.onEnd(() => clearTimeout(timer));
  }

  /** A new id each time: when the broker notices that an old connection is dead, it removes that id's route. */
  private registration(): Uint8Array {
    const { serviceName, tags = {}, routeId } = this.options;
    this.routeId = routeId ?? formatId(crypto.getRandomValues(new Uint8Array(16)));
    return encodeBrokerFrame({ type: 'ROUTE_SETUP', routeId: this.routeId, serviceName, tags });
  }
}

function noAddress({ route = '' }: OutgoingCall): RSocketError {
  return new RSocketError(
    `The route ${quote(route)} has no broker address. Add a pattern to the option address, or pass withAddress(…)`,
    { code: ErrorCode.INVALID, status: 400 },
  );
}

function noAnswer({ route = '' }: OutgoingCall, address: Address | undefined, timeout: number): RSocketError {
  const from = address === undefined ? 'the address in its metadata' : describeAddress(address);
  return new RSocketError(
    `The call to ${quote(route)} had no answer from ${from} in ${timeout} ms. Is the broker up, and such a service registered with it?`,
    { code: ErrorCode.CANCELED, status: 504 },
  );
}
