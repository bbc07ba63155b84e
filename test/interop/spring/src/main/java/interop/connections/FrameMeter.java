package interop.connections;

import interop.control.Command;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.rsocket.DuplexConnection;
import io.rsocket.RSocketErrorException;
import io.rsocket.plugins.DuplexConnectionInterceptor;
import io.rsocket.plugins.InterceptorRegistry;
import java.net.SocketAddress;
import java.util.concurrent.atomic.AtomicInteger;
import org.reactivestreams.Publisher;
import org.springframework.stereotype.Component;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Gives the largest frames on fragmenting connections since it was last asked: proof that fragments travelled. */
@Component("largestFrames")
class FrameMeter implements Command<Object> {
  record Sizes(int sent, int received) {}

  private final AtomicInteger sent = new AtomicInteger();
  private final AtomicInteger received = new AtomicInteger();

  @Override
  public Class<Object> argumentType() {
    return Object.class;
  }

  @Override
  public Publisher<?> run(Object none) {
    return Mono.just(new Sizes(sent.getAndSet(0), received.getAndSet(0)));
  }

  void install(InterceptorRegistry registry) {
    registry.forConnection(
        (type, connection) -> type == DuplexConnectionInterceptor.Type.SOURCE ? new Metered(connection) : connection);
  }

  private class Metered implements DuplexConnection {
    private final DuplexConnection source;

    Metered(DuplexConnection source) {
      this.source = source;
    }

    @Override
    public void sendFrame(int streamId, ByteBuf frame) {
      sent.accumulateAndGet(frame.readableBytes(), Math::max);
      source.sendFrame(streamId, frame);
    }

    @Override
    public Flux<ByteBuf> receive() {
      return source.receive().doOnNext(frame -> received.accumulateAndGet(frame.readableBytes(), Math::max));
    }

    @Override
    public void sendErrorAndClose(RSocketErrorException error) {
      source.sendErrorAndClose(error);
    }

    @Override
    public ByteBufAllocator alloc() {
      return source.alloc();
    }

    @Override
    public SocketAddress remoteAddress() {
      return source.remoteAddress();
    }

    @Override
    public Mono<Void> onClose() {
      return source.onClose();
    }

    @Override
    public void dispose() {
      source.dispose();
    }

    @Override
    public boolean isDisposed() {
      return source.isDisposed();
    }
  }
}
