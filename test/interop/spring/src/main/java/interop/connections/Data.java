package interop.connections;

import java.math.BigDecimal;
import org.springframework.security.rsocket.metadata.BearerTokenMetadata;
import org.springframework.security.rsocket.metadata.UsernamePasswordMetadata;

/** Any JSON value, bytes (repeated up to `length`), a BigDecimal or credentials. Spring encodes by the Java type. */
record Data(
    Object value, byte[] bytes, Integer length, String decimal, String username, String password, String token) {
  Object toJava() {
    if (token != null) return new BearerTokenMetadata(token);
    if (username != null) return new UsernamePasswordMetadata(username, password);
    if (decimal != null) return new BigDecimal(decimal);
    if (bytes == null) return value;
    if (length == null) return bytes;
    var repeated = new byte[length];
    for (int index = 0; index < length; index++) repeated[index] = bytes[index % bytes.length];
    return repeated;
  }
}
