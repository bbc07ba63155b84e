package interop.service;

import io.rsocket.broker.client.spring.BrokerRSocketRequester;
import io.rsocket.broker.common.WellKnownKey;
import io.rsocket.broker.frames.RoutingType;
import java.util.Map;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.stereotype.Controller;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** The relay routes make Java the caller: each passes its request on to the service "radar". */
@Controller
class Routes {
  private final ObjectProvider<BrokerRSocketRequester> requester;

  Routes(ObjectProvider<BrokerRSocketRequester> requester) {
    this.requester = requester;
  }

  @MessageMapping("name")
  String name() {
    return "java";
  }

  @MessageMapping("echo")
  Map<String, Object> echo(Map<String, Object> value) {
    return value;
  }

  @MessageMapping("count")
  Flux<Integer> count(Integer count) {
    return Flux.range(0, count);
  }

  @MessageMapping("double")
  Flux<Integer> doubled(Flux<Integer> numbers) {
    return numbers.map(number -> 2 * number);
  }

  @MessageMapping("relay.echo")
  Mono<Object> relayEcho(Map<String, Object> value) {
    return requester.getObject().route("echo").address("radar").data(value).retrieveMono(Object.class);
  }

  @MessageMapping("relay.count")
  Flux<Integer> relayCount(Integer count) {
    return requester.getObject().route("count").address("radar").data(count).retrieveFlux(Integer.class);
  }

  @MessageMapping("relay.double")
  Flux<Integer> relayDouble(Flux<Integer> numbers) {
    return requester
        .getObject()
        .route("double")
        .address("radar")
        .data(numbers, Integer.class)
        .retrieveFlux(Integer.class);
  }

  @MessageMapping("relay.zone")
  Mono<String> relayToZone(String zone) {
    return requester
        .getObject()
        .route("name")
        .address(address -> address.with(WellKnownKey.ZONE, zone))
        .retrieveMono(String.class);
  }

  @MessageMapping("relay.note")
  Mono<Void> relayToAll(String note) {
    return requester
        .getObject()
        .route("note")
        .address(
            address -> address.routingType(RoutingType.MULTICAST).with(WellKnownKey.SERVICE_NAME, "radar"))
        .data(note)
        .send();
  }
}
