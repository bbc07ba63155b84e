package interop.routes;

import interop.control.Events;
import org.springframework.messaging.handler.annotation.DestinationVariable;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.stereotype.Controller;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Streams, and calls whose demand and cancellation are reported under the key in their route. */
@Controller
record StreamRoutes(Events events) implements Routes {
  @MessageMapping("count.{to}")
  Flux<Integer> count(@DestinationVariable int to) {
    return Flux.range(1, to);
  }

  @MessageMapping("padded.{to}.{width}")
  Flux<String> padded(@DestinationVariable int to, @DestinationVariable int width) {
    return Flux.range(1, to).map(number -> String.format("%" + width + "d", number));
  }

  @MessageMapping("words")
  Flux<String> words(String sentence) {
    return Flux.just(sentence.split(" "));
  }

  @MessageMapping("repeat.bytes")
  Flux<byte[]> repeat(byte[] bytes) {
    return Flux.just(bytes, bytes);
  }

  @MessageMapping("endless.{key}")
  Flux<Integer> endless(@DestinationVariable String key) {
    return Flux.range(1, Integer.MAX_VALUE)
        .doOnRequest(demand -> events.observed(key + ".demand", demand))
        .doOnCancel(() -> events.observed(key, "cancelled"));
  }

  @MessageMapping("never.{key}")
  Mono<String> never(@DestinationVariable String key) {
    return Mono.<String>never()
        .doOnSubscribe(subscription -> events.observed(key, "started"))
        .doOnCancel(() -> events.observed(key, "cancelled"));
  }
}
