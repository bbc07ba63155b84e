import type * as Api from '@opentelemetry/api';
import type { ServerInterceptor } from 'nest-rsocket/core';
import { errorTypeOf } from './outcome.js';
import type { Propagation } from './propagation.js';
import type { Recorder } from './recorder.js';

export function serverInterceptor(
  api: typeof Api,
  recorder: Recorder,
  propagation: Propagation,
): ServerInterceptor {
  return {
    async setup(connection, next) {
      const { server } = recorder.instruments;
      try {
        await next();
      } catch (error) {
        server.setups.add(1, { 'error.type': errorTypeOf(error) });
        throw error;
      }
      server.setups.add(1);
      recorder.countWhileOpen('server', connection);
    },

    request(request, next) {
      const context = recorder.observe({
        side: 'server',
        call: request,
        parent: propagation.extract(request.metadata),
        pattern: () => request.pattern,
      });
      api.context.with(context, next);
    },
  };
}
