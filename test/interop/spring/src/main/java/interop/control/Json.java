package interop.control;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.springframework.util.MimeTypeUtils.APPLICATION_JSON;

import java.util.Map;
import org.springframework.core.ResolvableType;
import org.springframework.core.io.buffer.DefaultDataBufferFactory;
import org.springframework.messaging.rsocket.RSocketStrategies;
import org.springframework.stereotype.Component;

/** JSON through Spring's codecs, because Boot 3 and Boot 4 ship Jackson in different packages. */
@Component
class Json {
  private static final DefaultDataBufferFactory BUFFERS = DefaultDataBufferFactory.sharedInstance;

  private final RSocketStrategies strategies;

  Json(RSocketStrategies strategies) {
    this.strategies = strategies;
  }

  <T> T read(String text, Class<T> target) {
    var type = ResolvableType.forClass(target);
    return strategies.<T>decoder(type, APPLICATION_JSON)
        .decode(BUFFERS.wrap(text.getBytes(UTF_8)), type, APPLICATION_JSON, Map.of());
  }

  String write(Object value) {
    var type = ResolvableType.forInstance(value);
    return strategies.encoder(type, APPLICATION_JSON)
        .encodeValue(value, BUFFERS, type, APPLICATION_JSON, Map.of())
        .toString(UTF_8);
  }
}
