package interop.connections;

import interop.control.Command;
import interop.routes.Routes;
import io.rsocket.core.RSocketConnector;
import java.net.URI;
import java.util.List;
import org.reactivestreams.Publisher;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.messaging.rsocket.RSocketRequester;
import org.springframework.messaging.rsocket.RSocketStrategies;
import org.springframework.messaging.rsocket.annotation.support.RSocketMessageHandler;
import org.springframework.stereotype.Component;
import org.springframework.util.MimeType;

/** Opens a connection with Boot's own builder. What the test leaves out keeps Boot's default. */
@Component("connect")
record ConnectCommand(
    ObjectProvider<RSocketRequester.Builder> builders,
    RSocketStrategies strategies,
    List<Routes> routes,
    Connections connections,
    FrameMeter meter,
    Resumption resumption,
    Leases leases)
    implements Command<ConnectCommand.Arguments> {

  record Arguments(
      String name,
      URI url,
      String dataMimeType,
      String metadataMimeType,
      String route,
      Data data,
      List<Entry> metadata,
      Integer fragmentSize,
      String resume,
      String lease) {}

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments options) {
    var builder = builders.getObject().rsocketConnector(connector -> configure(connector, options));
    if (options.dataMimeType() != null) builder.dataMimeType(MimeType.valueOf(options.dataMimeType()));
    if (options.metadataMimeType() != null) builder.metadataMimeType(MimeType.valueOf(options.metadataMimeType()));
    if (options.route() != null) builder.setupRoute(options.route());
    if (options.data() != null) builder.setupData(options.data().toJava());
    Entry.addAll(options.metadata(), builder::setupMetadata);

    var url = options.url();
    var requester = url.getScheme().equals("tcp") ? builder.tcp(url.getHost(), url.getPort()) : builder.websocket(url);
    connections.add(options.name(), requester);
    return requester.rsocketClient().source().then();
  }

  private void configure(RSocketConnector connector, Arguments options) {
    connector.acceptor(RSocketMessageHandler.responder(strategies, routes.toArray()));
    if (options.fragmentSize() != null) connector.fragment(options.fragmentSize()).interceptors(meter::install);
    if (options.resume() != null) connector.resume(resumption.reportingTo(options.resume()));
    if (options.lease() != null) connector.lease(leases.named(options.lease()));
  }
}
