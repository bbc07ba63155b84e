package interop.routes;

import interop.control.Events;
import org.springframework.messaging.handler.annotation.DestinationVariable;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.stereotype.Controller;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

@Controller
record ChannelRoutes(Events events) implements Routes {
  @MessageMapping("channel.objects")
  Flux<Aircraft> objects(Flux<Aircraft> input) {
    return input;
  }

  @MessageMapping("channel.bracket")
  Flux<String> bracket(Flux<String> input) {
    return input.map(text -> "[" + text + "]");
  }

  @MessageMapping("channel.bytes")
  Flux<byte[]> bytes(Flux<byte[]> input) {
    return input;
  }

  /** Grants a little credit at a time, so a long input needs many REQUEST_N frames. */
  @MessageMapping("channel.sum")
  Mono<Integer> sum(Flux<Integer> input) {
    return input.limitRate(8).reduce(0, Integer::sum);
  }

  /** Reads one item, cancels its input and only then answers. */
  @MessageMapping("channel.early")
  Flux<Integer> early(Flux<Integer> input) {
    return input.next().flatMapMany(first -> Flux.range(first, 3));
  }

  /** Echoes, and reports how the channel ended. */
  @MessageMapping("channel.watched.{key}")
  Flux<Integer> watched(@DestinationVariable String key, Flux<Integer> input) {
    return input
        .doOnError(error -> events.observed(key, "failed"))
        .doOnCancel(() -> events.observed(key, "cancelled"));
  }
}
