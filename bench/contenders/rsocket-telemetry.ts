import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import { telemetry } from 'nest-rsocket/telemetry';
import type { Contender } from '../contender.js';
import { rsocket } from './rsocket.js';

/** `telemetry()` at both ends. With `hasSdk`, every request is sampled and nothing is exported. */
export function observedRSocket(hasSdk: boolean): Contender {
  if (hasSdk) {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    propagation.setGlobalPropagator(new W3CTraceContextPropagator());
    trace.setGlobalTracerProvider(new BasicTracerProvider());
    metrics.setGlobalMeterProvider(new MeterProvider());
  }
  return rsocket('tcp', { telemetry: telemetry() });
}
