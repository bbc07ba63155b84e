import { BaseRpcContext, Server, type CustomTransportStrategy } from '@nestjs/microservices';
import { Observable, isObservable } from 'rxjs';
import type { Contender } from '../contender.js';
import { connectWire, serveWire, type JsonWire, type Packet } from './json-wire.js';
import { BenchController, NO_OP_INTERCEPTOR, nestClient, serveNest } from './nest-app.js';

class MinimalStrategy extends Server implements CustomTransportStrategy {
  port = '';

  /** Behind an interceptor Nest does more for a call that has a context, as every real transport's has. */
  constructor(private readonly hasContext: boolean) {
    super();
  }

  async listen(callback: () => void): Promise<void> {
    this.port = await serveWire((packet, wire) => void this.answer(packet, wire));
    callback();
  }

  close(): void {}

  on(): void {}

  unwrap<T>(): T {
    return this.port as T;
  }

  private async answer({ id, route, data }: Packet, wire: JsonWire): Promise<void> {
    const context = this.hasContext ? new BaseRpcContext([]) : undefined;
    const result: unknown = await this.messageHandlers.get(route!)!(data, context);
    if (id === 0) return;
    if (!isObservable(result)) return wire.send({ id, data: result, end: true });
    // An interceptor makes an Observable of one value too.
    if (route === 'echo') return result.forEach((item) => wire.send({ id, data: item, end: true }));
    await result.forEach((item) => wire.send({ id, data: item }));
    wire.send({ id, end: true });
  }
}

/**
 * The most that Nest allows: the floor's framing around Nest's real wrapped handlers, and an Observable
 * for each call. It has no routing metadata, cancellation or flow control.
 */
export const ceiling = (intercepted: boolean): Contender => ({
  async serve() {
    const strategy = new MinimalStrategy(intercepted);
    await serveNest(
      { strategy },
      { controllers: [BenchController], providers: intercepted ? [NO_OP_INTERCEPTOR] : [] },
    );
    return { address: strategy.port };
  },

  async connect(port) {
    const call = await connectWire(port);
    return nestClient({
      emit: call,
      send: (route, request) =>
        new Observable((subscriber) =>
          call(route, request, ({ data, end }) => {
            if (data !== undefined) subscriber.next(data);
            if (end) subscriber.complete();
          }),
        ),
    });
  },
});
