package interop.routes;

import io.rsocket.exceptions.CustomRSocketException;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.stereotype.Controller;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

@Controller
class ErrorRoutes implements Routes {
  @MessageMapping("fail")
  Mono<String> fail() {
    throw new IllegalStateException("Runway closed");
  }

  @MessageMapping("fail.custom")
  Mono<String> custom() {
    throw new CustomRSocketException(0x1234, "Out of fuel");
  }

  @MessageMapping("fail.stream")
  Flux<Integer> stream() {
    return Flux.just(1, 2).concatWith(Mono.error(new IllegalStateException("Radar lost")));
  }

  @MessageMapping("fail.channel")
  Flux<Integer> channel(Flux<Integer> input) {
    return input.map(item -> {
      if (item < 0) throw new IllegalArgumentException("Below ground");
      return item;
    });
  }
}
