package interop.routes;

import interop.control.Events;
import org.springframework.messaging.handler.annotation.DestinationVariable;
import org.springframework.messaging.handler.annotation.Header;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.messaging.rsocket.annotation.ConnectMapping;
import org.springframework.stereotype.Controller;

/** Interactions with no response report what they got under the key in their route. */
@Controller
record OneWayRoutes(Events events) implements Routes {
  @MessageMapping("notify.object.{key}")
  void object(@DestinationVariable String key, Aircraft aircraft) {
    events.observed(key, aircraft);
  }

  @MessageMapping("notify.string.{key}")
  void string(@DestinationVariable String key, String text) {
    events.observed(key, text);
  }

  @MessageMapping("notify.metadata.{key}")
  void metadata(@DestinationVariable String key, @Header String tenant) {
    events.observed(key, tenant);
  }

  @ConnectMapping("push.{key}")
  void push(@DestinationVariable String key, @Header String tenant) {
    events.observed(key, tenant);
  }
}
