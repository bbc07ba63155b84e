import type { Counter, Histogram, Meter, UpDownCounter } from '@opentelemetry/api';
import type { Side } from './outcome.js';

/** In seconds. The SDK's default buckets are meant for milliseconds. */
const DURATION_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

interface SideInstruments {
  readonly duration: Histogram;
  readonly openConnections: UpDownCounter;
  readonly openStreams: UpDownCounter;
  readonly errors: Counter;
  readonly setups: Counter;
}

export type Instruments = Record<Side, SideInstruments> & { readonly resends: Counter };

export function createInstruments(meter: Meter): Instruments {
  return {
    server: forSide(meter, 'server'),
    client: forSide(meter, 'client'),
    resends: meter.createCounter('rsocket.client.resends', {
      description: 'Requests that were sent again',
      unit: '{request}',
    }),
  };
}

function forSide(meter: Meter, side: Side): SideInstruments {
  return {
    duration: meter.createHistogram(`rpc.${side}.call.duration`, {
      description: 'The time from a request until the end of its stream',
      unit: 's',
      advice: { explicitBucketBoundaries: DURATION_BUCKETS },
    }),
    openConnections: meter.createUpDownCounter(`rsocket.${side}.open_connections`, {
      description: 'Connections that were accepted and have not ended',
      unit: '{connection}',
    }),
    openStreams: meter.createUpDownCounter(`rsocket.${side}.open_streams`, {
      description: 'Requests in progress',
      unit: '{stream}',
    }),
    errors: meter.createCounter(`rsocket.${side}.errors`, {
      description: 'Requests that failed',
      unit: '{error}',
    }),
    setups: meter.createCounter(`rsocket.${side}.setups`, {
      description: 'Attempts to open a new session',
      unit: '{setup}',
    }),
  };
}
