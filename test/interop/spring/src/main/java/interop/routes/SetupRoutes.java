package interop.routes;

import interop.connections.Connections;
import interop.control.Events;
import org.springframework.messaging.handler.annotation.DestinationVariable;
import org.springframework.messaging.handler.annotation.Header;
import org.springframework.messaging.rsocket.RSocketRequester;
import org.springframework.messaging.rsocket.annotation.ConnectMapping;
import org.springframework.stereotype.Controller;

/** For the server only: a Spring client would run these handlers on the SETUP that it sends. */
@Controller
record SetupRoutes(Connections connections, Events events) {
  record Hello(Aircraft data, String tenant, String dataMimeType) {}

  /** Names the connection, so that a test can make the server call this client. */
  @ConnectMapping("join.{name}")
  void join(@DestinationVariable String name, RSocketRequester requester) {
    connections.add(name, requester);
    events.observed(name, "joined");
  }

  @ConnectMapping("hello.{key}")
  void hello(@DestinationVariable String key, Aircraft data, @Header String tenant, RSocketRequester requester) {
    events.observed(key, new Hello(data, tenant, requester.dataMimeType().toString()));
  }

  @ConnectMapping("refuse")
  void refuse() {
    throw new IllegalStateException("Airspace closed");
  }
}
