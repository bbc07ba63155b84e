import type { MeterProvider, TextMapPropagator, TracerProvider } from '@opentelemetry/api';
import type { ClientInterceptor, OutgoingCall, ServerInterceptor } from 'nest-rsocket/core';
import { clientInterceptor } from './client-interceptor.js';
import { loadOpenTelemetry } from './opentelemetry.cjs';
import { Propagation } from './propagation.js';
import { Recorder } from './recorder.js';
import { serverInterceptor } from './server-interceptor.js';

/** Where spans and metrics go, and how trace context travels. */
export interface TelemetryOptions {
  /** Default: the global one. */
  tracerProvider?: TracerProvider;
  /** Default: the one that is global at the first connection or call. */
  meterProvider?: MeterProvider;
  /** Each of its fields travels as a metadata entry of that name. Default: the global one. */
  propagator?: TextMapPropagator;
  /**
   * Which calls carry the trace context, which needs composite metadata. Default: all but those with a
   * `metadataEncoder`, whose layout may have no place for it.
   */
  propagate?: boolean | ((call: OutgoingCall) => boolean);
  /** Sends RSocket's binary Zipkin entry too. It is read either way. Default: false. */
  zipkin?: boolean;
}

/** The interceptors that record spans and metrics. Spread them into a server's or a client's options. */
export interface Telemetry {
  readonly serverInterceptors: readonly ServerInterceptor[];
  readonly clientInterceptors: readonly ClientInterceptor[];
}

/** Spans and metrics for a server or a client. An interceptor that stands before these is not observed. */
export function telemetry(options: TelemetryOptions = {}): Telemetry {
  const api = loadOpenTelemetry();
  const { tracerProvider = api.trace, meterProvider = api.metrics, propagator = api.propagation } = options;
  const { propagate = hasStandardLayout, zipkin = false } = options;
  if (typeof propagate !== 'boolean' && typeof propagate !== 'function') {
    throw new TypeError('The option propagate is true, false or a function of the call.');
  }
  const recorder = new Recorder(api, tracerProvider, meterProvider);
  const propagation = new Propagation(api, propagator, zipkin);
  const propagates = typeof propagate === 'function' ? propagate : (): boolean => propagate;
  return {
    serverInterceptors: [serverInterceptor(api, recorder, propagation)],
    clientInterceptors: [clientInterceptor(api, recorder, propagation, propagates)],
  };
}

function hasStandardLayout(call: OutgoingCall): boolean {
  return !call.options.metadataEncoder;
}
