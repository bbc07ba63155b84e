import type { Payload, RSocket } from 'rsocket-core';
import { Call } from './call.js';
import { Outbound } from './js-outbound.js';
import { toPayload } from './js-payloads.js';

const UNBOUNDED = 2 ** 31 - 1;

/** Routed calls on an rsocket-js connection. Responses are raw bytes. */
export class JsRequester {
  constructor(private readonly rsocket: RSocket) {}

  /** Resolves with the error that ended the connection, if any. */
  closed(): Promise<Error | undefined> {
    return new Promise((resolve) => this.rsocket.onClose(resolve));
  }

  send(route: string, data?: unknown): Call {
    return start((subscriber) => this.rsocket.requestResponse(toPayload(data, route), subscriber));
  }

  emit(route: string, data?: unknown): Call {
    return start((subscriber) => this.rsocket.fireAndForget(toPayload(data, route), subscriber));
  }

  stream(route: string, data?: unknown, demand = UNBOUNDED): Call {
    return start((subscriber) => this.rsocket.requestStream(toPayload(data, route), demand, subscriber));
  }

  /** With `onSourceCancelled`, the source stays open after its items. */
  channel(route: string, [first, ...rest]: unknown[], onSourceCancelled?: () => void): Call {
    return start((subscriber) => {
      const source = new Outbound(() => channel);
      const channel = this.rsocket.requestChannel(toPayload(first, route), UNBOUNDED, false, {
        ...subscriber,
        request: (credit) => source.request(credit),
        cancel: () => onSourceCancelled?.(),
      });
      source.push(...rest.map((item) => toPayload(item)));
      if (!onSourceCancelled) source.push('complete');
      return channel;
    });
  }
}

function start(open: (subscriber: ReturnType<typeof subscriberOf>) => any): Call {
  const call = new Call({ request: (demand) => stream.request(demand), cancel: () => stream.cancel() });
  const stream = open(subscriberOf(call));
  return call;
}

function subscriberOf({ signals }: Call) {
  return {
    onNext({ data }: Payload, isComplete: boolean) {
      signals.put({ value: data });
      if (isComplete) signals.put('complete');
    },
    onComplete: () => signals.put('complete'),
    onError: (error: Error) => signals.put({ error }),
    onExtension() {},
  };
}
