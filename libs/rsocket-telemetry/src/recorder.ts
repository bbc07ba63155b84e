import type * as Api from '@opentelemetry/api';
import type { Connection, IncomingRequest, OutgoingCall } from 'nest-rsocket/core';
import { createInstruments, type Instruments } from './instruments.js';
import { outcomeOf, type Side } from './outcome.js';

const SCOPE = 'nest-rsocket';
const SYSTEM = 'rsocket';
/** The conventions' name for a method that is not known. */
const OTHER = '_OTHER';

interface Observed {
  readonly side: Side;
  readonly call: IncomingRequest | OutgoingCall;
  readonly parent: Api.Context;
  /** Asked again at the end, since a router sets it only after the interceptors. */
  readonly pattern: () => string | undefined;
}

/** Turns a request, at either end, into a span and measurements. */
export class Recorder {
  private readonly tracer: Api.Tracer;
  private created: Instruments | undefined;

  constructor(
    private readonly api: typeof Api,
    tracerProvider: Api.TracerProvider,
    private readonly meterProvider: Api.MeterProvider,
  ) {
    this.tracer = tracerProvider.getTracer(SCOPE);
  }

  /** Made late: unlike a tracer, a meter from before the SDK was registered stays silent for ever. */
  get instruments(): Instruments {
    return (this.created ??= createInstruments(this.meterProvider.getMeter(SCOPE)));
  }

  countWhileOpen(side: Side, connection: Connection): void {
    const { openConnections } = this.instruments[side];
    openConnections.add(1);
    connection.onClose(() => openConnections.add(-1));
  }

  /** Returns the context of the new span, which ends with the call. */
  observe({ side, call, parent, pattern }: Observed): Api.Context {
    const { SpanKind, SpanStatusCode, isSpanContextValid, trace } = this.api;
    const { duration, errors, openStreams } = this.instruments[side];
    const { interaction, connection } = call;
    const start = performance.now();
    const known = pattern();
    // Attributes are spelled out, since spreading objects cost more than the rest of a request.
    const common = { 'rpc.system.name': SYSTEM, 'rsocket.interaction': interaction };
    const span = this.tracer.startSpan(
      known || SYSTEM,
      {
        kind: side === 'server' ? SpanKind.SERVER : SpanKind.CLIENT,
        attributes: {
          'rpc.system.name': SYSTEM,
          'rsocket.interaction': interaction,
          'rpc.method': known || OTHER,
          'rsocket.timeout': timeoutOf(call),
          // For spans only: as an attribute of a metric, each peer would be a series of its own.
          'network.peer.address': connection?.address,
          'network.peer.port': connection?.port,
        },
      },
      parent,
    );
    // With no SDK, a span that has no parent is none.
    const context = isSpanContextValid(span.spanContext()) ? trace.setSpan(parent, span) : parent;
    openStreams.add(1, common);

    call.onEnd((error) => {
      const method = pattern();
      const { statusCode, errorType } = outcomeOf(error, side);
      const attributes: Api.Attributes = {
        'rpc.system.name': SYSTEM,
        'rsocket.interaction': interaction,
        'rpc.method': method || OTHER,
        'rpc.status_code': statusCode,
        // The conventions' former name for it, which dashboards may still query.
        'rpc.response.status_code': statusCode,
      };
      if (errorType) {
        attributes['error.type'] = errorType;
        errors.add(1, attributes, context);
        span.setStatus({ code: SpanStatusCode.ERROR });
      }
      openStreams.add(-1, common);
      duration.record((performance.now() - start) / 1000, attributes, context);
      if ('resends' in call && call.resends > 0) {
        this.instruments.resends.add(call.resends, attributes, context);
        span.setAttribute('rsocket.resend_count', call.resends);
      }
      if (span.isRecording()) {
        const { address, port } = call.connection ?? {};
        span.updateName(method || SYSTEM).setAttributes(attributes);
        span.setAttributes({ 'network.peer.address': address, 'network.peer.port': port });
      }
      span.end();
    });
    return context;
  }
}

/** The milliseconds that are left as the span starts. */
function timeoutOf(call: IncomingRequest | OutgoingCall): number | undefined {
  return 'options' in call ? call.options.timeout : call.deadline && call.deadline - Date.now();
}
