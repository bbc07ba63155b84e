package interop.connections;

import java.math.BigDecimal;

/** Any JSON value, bytes (repeated up to `length`) or a BigDecimal. Spring picks its encoder by the Java type. */
record Data(Object value, byte[] bytes, Integer length, String decimal) {
  Object toJava() {
    if (decimal != null) return new BigDecimal(decimal);
    if (bytes == null) return value;
    if (length == null) return bytes;
    var repeated = new byte[length];
    for (int index = 0; index < length; index++) repeated[index] = bytes[index % bytes.length];
    return repeated;
  }
}
