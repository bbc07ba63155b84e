import type * as Api from '@opentelemetry/api';
import { MimeType, type Metadata, type MetadataEntry } from 'nest-rsocket/core';
import { decodeZipkin, encodeZipkin } from './zipkin.js';

/** The most that W3C baggage, the largest of the fields, has to hold. */
const MAX_FIELD_BYTES = 8192;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

const getter: Api.TextMapGetter<Metadata> = {
  keys: (metadata) => metadata.entries.map((entry) => entry.mimeType),
  get(metadata, key) {
    // Propagators are written for HTTP headers: Java's sends `X-B3-TraceId`, and JavaScript's asks in lower case.
    const name = key.toLowerCase();
    const content = metadata.entries.find((entry) => entry.mimeType.toLowerCase() === name)?.content;
    return content && content.length <= MAX_FIELD_BYTES ? decoder.decode(content) : undefined;
  },
};

const setter: Api.TextMapSetter<MetadataEntry[]> = {
  set: (entries, key, value) => put(entries, { mimeType: key, content: encoder.encode(value) }),
};

/** Carries a context as rsocket-micrometer does: one composite entry for each field, named after it. */
export class Propagation {
  constructor(
    private readonly api: typeof Api,
    private readonly propagator: Api.TextMapPropagator,
    private readonly sendsZipkin: boolean,
  ) {}

  inject(context: Api.Context, entries: MetadataEntry[]): void {
    this.propagator.inject(context, entries, setter);
    const span = this.api.trace.getSpanContext(context);
    if (this.sendsZipkin && span && this.api.isSpanContextValid(span)) {
      put(entries, { mimeType: MimeType.ZIPKIN_TRACING, content: encodeZipkin(span) });
    }
  }

  /** Starts from the root, since whatever is active on a connection belongs to no request. */
  extract(metadata: Metadata): Api.Context {
    const { ROOT_CONTEXT, isSpanContextValid, trace } = this.api;
    const context = this.propagator.extract(ROOT_CONTEXT, metadata, getter);
    if (trace.getSpanContext(context)) return context;
    const entry = metadata.get(MimeType.ZIPKIN_TRACING);
    const span = entry && decodeZipkin(entry);
    return span && isSpanContextValid(span) ? trace.setSpanContext(context, span) : context;
  }
}

/** Readers take the first entry of a name, and a gateway may have copied one from its own caller. */
function put(entries: MetadataEntry[], { mimeType, content }: MetadataEntry): void {
  const index = entries.findIndex((entry) => entry.mimeType === mimeType);
  entries[index < 0 ? entries.length : index] = { mimeType, content, optional: true };
}
