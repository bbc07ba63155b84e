package interop.routes;

import java.math.BigInteger;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.stereotype.Controller;

/** Shows what Jackson makes of values, as text, which no format can change. */
@Controller
class ValueRoutes implements Routes {
  record Typed(Instant at, BigInteger big, UUID id) {}

  @MessageMapping("values.untyped")
  List<String> untyped(Map<String, Object> values) {
    return values.entrySet().stream()
        .map(entry -> entry.getKey() + " " + describe(entry.getValue()))
        .toList();
  }

  @MessageMapping("values.typed")
  Map<String, String> typed(Typed values) {
    return Map.of("at", "" + values.at(), "big", "" + values.big(), "id", "" + values.id());
  }

  @MessageMapping("values.written")
  Map<String, Object> written(Map<String, String> texts) {
    return Map.of("big", new BigInteger(texts.get("big")), "id", UUID.fromString(texts.get("id")));
  }

  private static String describe(Object value) {
    return value == null ? "null" : value.getClass().getSimpleName() + " " + value;
  }
}
