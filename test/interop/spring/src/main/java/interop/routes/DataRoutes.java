package interop.routes;

import java.math.BigDecimal;
import java.util.Map;
import org.springframework.messaging.handler.annotation.DestinationVariable;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.messaging.handler.annotation.Payload;
import org.springframework.stereotype.Controller;

/** Request-response with each kind of data. */
@Controller
class DataRoutes implements Routes {
  @MessageMapping("echo.object")
  Aircraft object(Aircraft aircraft) {
    return aircraft;
  }

  @MessageMapping("echo.bytes")
  byte[] bytes(byte[] bytes) {
    return bytes;
  }

  /** The brackets show whether quotes or a CBOR header ended up inside the string. */
  @MessageMapping("bracket")
  String bracket(String text) {
    return "[" + text + "]";
  }

  @MessageMapping("greet")
  String greet(String name) {
    return "Hello, " + name;
  }

  @MessageMapping("double")
  BigDecimal twice(BigDecimal amount) {
    return amount.add(amount);
  }

  @MessageMapping("present")
  Map<String, Boolean> present(@Payload(required = false) byte[] data) {
    return Map.of("present", data != null);
  }

  @MessageMapping("nothing")
  void nothing() {}

  @MessageMapping("größe.{name}")
  Map<String, String> variable(@DestinationVariable String name) {
    return Map.of("name", name);
  }
}
