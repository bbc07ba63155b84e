package interop.tracing;

import brave.handler.MutableSpan;
import brave.handler.SpanHandler;
import brave.propagation.TraceContext;
import interop.control.Events;

/** Reports each finished span under its trace id. */
class SpanReporter extends SpanHandler {
  record Span(String id, String parentId, String kind) {}

  private final Events events;

  SpanReporter(Events events) {
    this.events = events;
  }

  @Override
  public boolean end(TraceContext context, MutableSpan span, Cause cause) {
    events.observed(span.traceId(), new Span(span.id(), span.parentId(), String.valueOf(span.kind())));
    return true;
  }
}
