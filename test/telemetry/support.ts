import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from '@opentelemetry/core';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { connect, listen, Routes, type ClientOptions, type ServerOptions } from 'nest-rsocket/core';
import { telemetry, type TelemetryOptions } from 'nest-rsocket/telemetry';
import { RecordingLogger, until } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';

beforeAll(() => void context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()));
afterAll(() => context.disable());

/** The OpenTelemetry SDK of one process, with exporters that keep everything in memory. */
export class Sdk {
  private readonly spanExporter = new InMemorySpanExporter();
  private readonly metricExporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  readonly propagator = new CompositePropagator({
    propagators: [new W3CTraceContextPropagator(), new W3CBaggagePropagator()],
  });
  readonly tracerProvider = new BasicTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(this.spanExporter)],
  });
  readonly meterProvider = new MeterProvider({
    readers: [new PeriodicExportingMetricReader({ exporter: this.metricExporter })],
  });

  constructor() {
    closeAfterTest({ close: () => this.meterProvider.shutdown() });
  }

  telemetry(options?: TelemetryOptions) {
    const { tracerProvider, meterProvider, propagator } = this;
    return telemetry({ tracerProvider, meterProvider, propagator, ...options });
  }

  /** All finished spans, once there are `count` of them. */
  async spans(count = 1) {
    await until(() => this.spanExporter.getFinishedSpans().length >= count);
    return this.spanExporter.getFinishedSpans();
  }

  async points(name: string): Promise<{ attributes: Record<string, unknown>; value: any }[]> {
    await this.meterProvider.forceFlush();
    const metrics = this.metricExporter.getMetrics().at(-1)?.scopeMetrics[0].metrics;
    const points = metrics?.find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
    return points.map(({ attributes, value }) => ({ attributes, value }));
  }

  async values(name: string) {
    return (await this.points(name)).map(({ value }) => value);
  }
}

export const newRoutes = () => new Routes().add('echo.{id}', { requestResponse: ({ data }) => data });

export async function serve(routes: Routes, options: ServerOptions) {
  const settings = { gracePeriod: 0, logger: new RecordingLogger(), ...options };
  return closeAfterTest(await listen('tcp://127.0.0.1:0', () => routes, settings)).addresses[0];
}

export async function dial(url: string, options: Partial<ClientOptions> = {}) {
  return closeAfterTest(await connect(url, { gracePeriod: 0, ...options }));
}

/** A server and a client, each with an SDK of its own. */
export async function observedPair(routes = newRoutes(), clientOptions?: TelemetryOptions) {
  const [onServer, onClient] = [new Sdk(), new Sdk()];
  const url = await serve(routes, onServer.telemetry());
  return { onServer, onClient, url, client: await dial(url, onClient.telemetry(clientOptions)) };
}

export function expectChild(child, parent) {
  const { traceId, spanId } = parent.spanContext();
  expect(child.spanContext().traceId).toBe(traceId);
  expect(child.parentSpanContext?.spanId).toBe(spanId);
}
