package interop.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.rsocket.RSocketErrorException;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.PrintStream;
import java.util.Map;
import org.springframework.stereotype.Component;

/** Writes one JSON line for each thing a test may wait for. */
@Component
public class Events {
  record Event(String event, Object id, Object value) {}

  record Failure(String type, Integer code, String message) {}

  private final PrintStream out = new PrintStream(new FileOutputStream(FileDescriptor.out), true, UTF_8);
  private final Json json;

  Events(Json json) {
    this.json = json;
  }

  /** Reports something that the other end cannot see in a response, such as a cancellation. */
  public void observed(String name, Object value) {
    write("observed", name, value);
  }

  void next(long id, Object value) {
    write("next", id, value instanceof byte[] bytes ? Map.of("bytes", bytes) : Map.of("value", value));
  }

  void complete(long id) {
    write("complete", id, null);
  }

  void error(long id, Throwable error) {
    var code = error instanceof RSocketErrorException coded ? coded.errorCode() : null;
    write("error", id, new Failure(error.getClass().getSimpleName(), code, error.getMessage()));
  }

  private void write(String event, Object id, Object value) {
    out.println(json.write(new Event(event, id, value)));
  }
}
