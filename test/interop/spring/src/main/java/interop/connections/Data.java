package interop.connections;

import java.math.BigDecimal;
import java.util.Objects;
import java.util.stream.Stream;

/** One of: any JSON value, a byte array or a BigDecimal. Spring picks its encoder by the Java type. */
record Data(Object value, byte[] bytes, String decimal) {
  Object toJava() {
    return Stream.of(value, bytes, decimal == null ? null : new BigDecimal(decimal))
        .filter(Objects::nonNull)
        .findFirst()
        .orElseThrow();
  }
}
