package interop.security;

import interop.control.Events;
import java.util.Map;
import org.springframework.context.annotation.Profile;
import org.springframework.messaging.handler.annotation.DestinationVariable;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.messaging.rsocket.annotation.ConnectMapping;
import org.springframework.security.core.context.ReactiveSecurityContextHolder;
import org.springframework.stereotype.Controller;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

@Controller
@Profile("secured")
record SecuredRoutes(Events events) {
  record Caller(String name) {}

  @MessageMapping({"me", "admin.me"})
  Mono<Caller> me() {
    return ReactiveSecurityContextHolder.getContext().map(context -> new Caller(context.getAuthentication().getName()));
  }

  @MessageMapping("admin.stream")
  Flux<Caller> stream() {
    return me().repeat(1);
  }

  @MessageMapping("admin.channel")
  Flux<Caller> channel(Flux<Map<String, Object>> items) {
    return items.concatMap(item -> me());
  }

  @MessageMapping("admin.note.{key}")
  Mono<Void> note(@DestinationVariable String key) {
    return me().doOnNext(caller -> events.observed(key, caller)).then();
  }

  @ConnectMapping("admin.hello.{key}")
  Mono<Void> hello(@DestinationVariable String key, Map<String, Object> data) {
    return me().doOnNext(caller -> events.observed(key, Map.of("name", caller.name(), "data", data))).then();
  }
}
