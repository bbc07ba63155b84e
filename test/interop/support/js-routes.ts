import { type Payload, type RSocket, RSocketError } from 'rsocket-core';
import { Outbound } from './js-outbound.js';
import { fromJson, routeOf, toPayload } from './js-payloads.js';
import type { Observations } from './observations.js';
import { CUSTOM_CODE, range } from './samples.js';

/** An rsocket-js responder. A route is `name` or `name:key`, and what cannot be seen is reported by key. */
export function jsRoutes(observations: Observations): Partial<RSocket> {
  function open(payload: Payload) {
    const [name, key] = routeOf(payload).split(':');
    const report = (value: unknown) => observations.of(key).put(value);
    return { name, report, stream: { cancel: () => report('cancelled'), onExtension() {} } };
  }

  return {
    fireAndForget(payload) {
      const { report, stream } = open(payload);
      report(payload.data);
      return stream;
    },

    requestResponse(payload, sink) {
      const { name, report, stream } = open(payload);
      if (name === 'echo') sink.onNext({ data: payload.data }, true);
      else if (name === 'nothing') sink.onComplete();
      else if (name === 'never') report('started');
      else if (name === 'fail.custom') sink.onError(customError());
      else sink.onError(new Error(`No route ${name}`));
      return stream;
    },

    requestStream(payload, credit, sink) {
      const { name, stream } = open(payload);
      const output = new Outbound(() => sink, credit);
      output.push(...range(fromJson(payload.data)).map((item) => toPayload(item)));
      if (name === 'count') output.push('complete');
      else if (name === 'fail') output.push(new Error('Radar lost'));
      return { ...stream, request: (more) => output.request(more) };
    },

    requestChannel(first, credit, isComplete, sink) {
      const { name, report, stream } = open(first);
      const output = new Outbound(() => sink, credit);
      const echo = ({ data }: Payload, isLast: boolean) => {
        output.push({ data });
        if (isLast) output.push('complete');
        else sink.request(1);
      };
      if (name === 'echo') echo(first, isComplete);
      else {
        sink.cancel();
        output.push(...range(3).map((item) => toPayload(item)), 'complete');
      }
      return {
        ...stream,
        request: (more) => output.request(more),
        onNext: echo,
        onComplete: () => output.push('complete'),
        onError: (error) => report(error.message),
      };
    },
  };
}

/** rsocket-js keeps a code only for an `instanceof RSocketError`, which its own constructor does not make. */
function customError(): Error {
  return Object.setPrototypeOf(new RSocketError(CUSTOM_CODE, 'Out of fuel'), RSocketError.prototype);
}
