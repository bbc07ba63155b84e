import type * as Api from '@opentelemetry/api';
import type { ClientInterceptor, OutgoingCall } from 'nest-rsocket/core';
import type { Propagation } from './propagation.js';
import type { Recorder } from './recorder.js';

/** A caller may write ids into its routes, or pass on the routes of a peer. */
const MAX_PATTERNS = 500;

export function clientInterceptor(
  api: typeof Api,
  recorder: Recorder,
  propagation: Propagation,
  propagates: (call: OutgoingCall) => boolean,
): ClientInterceptor {
  const patterns = new Set<string | undefined>();
  return {
    setup() {
      recorder.instruments.client.setups.add(1);
    },

    connected(connection) {
      recorder.countWhileOpen('client', connection);
    },

    request(call) {
      if (patterns.size < MAX_PATTERNS) patterns.add(call.pattern);
      const context = recorder.observe({
        side: 'client',
        call,
        parent: api.context.active(),
        pattern: () => (patterns.has(call.pattern) ? call.pattern : undefined),
      });
      if (takesEntries(call) && propagates(call)) propagation.inject(context, call.metadata);
    },
  };
}

/** Bare bytes are the caller's own layout, and a push of nothing has to stay the mistake that it is. */
function takesEntries({ interaction, metadata, options, route }: OutgoingCall): boolean {
  if (ArrayBuffer.isView(options.metadata)) return false;
  return interaction !== 'metadata-push' || route !== undefined || metadata.length > 0;
}
