package interop.connections;

import java.util.List;
import java.util.function.BiConsumer;
import org.springframework.util.MimeType;

/** An entry of composite metadata. */
record Entry(String mimeType, Data data) {
  static void addAll(List<Entry> entries, BiConsumer<Object, MimeType> target) {
    if (entries == null) return;
    entries.forEach(entry -> target.accept(entry.data().toJava(), MimeType.valueOf(entry.mimeType())));
  }
}
