package interop.connections;

import interop.control.Command;
import java.net.InetAddress;
import org.reactivestreams.Publisher;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.boot.rsocket.netty.NettyRSocketServerFactory;
import org.springframework.boot.rsocket.server.RSocketServer.Transport;
import org.springframework.boot.rsocket.server.RSocketServerCustomizer;
import org.springframework.messaging.rsocket.annotation.support.RSocketMessageHandler;
import org.springframework.stereotype.Component;
import org.springframework.util.unit.DataSize;
import reactor.core.publisher.Mono;

/** Boot configures one server. This adds more with the same factory, so one JVM serves every transport. */
@Component("listen")
record ListenCommand(
    RSocketMessageHandler handler,
    ObjectProvider<RSocketServerCustomizer> customizers,
    FrameMeter meter,
    Resumption resumption,
    Leases leases)
    implements Command<ListenCommand.Arguments> {

  record Arguments(String transport, Integer fragmentSize, String resume, String lease) {}

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments options) {
    var factory = new NettyRSocketServerFactory();
    factory.setAddress(InetAddress.getLoopbackAddress());
    factory.setPort(0);
    factory.setTransport(options.transport().equals("ws") ? Transport.WEBSOCKET : Transport.TCP);
    factory.setRSocketServerCustomizers(customizers.orderedStream().toList());
    if (options.fragmentSize() != null) {
      factory.setFragmentSize(DataSize.ofBytes(options.fragmentSize()));
      factory.addRSocketServerCustomizers(server -> server.interceptors(meter::install));
    }
    if (options.resume() != null) {
      factory.addRSocketServerCustomizers(server -> server.resume(resumption.reportingTo(options.resume())));
    }
    if (options.lease() != null) {
      factory.addRSocketServerCustomizers(server -> server.lease(leases.named(options.lease())));
    }
    var server = factory.create(handler.responder());
    server.start();
    return Mono.just(options.transport() + "://127.0.0.1:" + server.address().getPort());
  }
}
