package interop.connections;

import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import org.springframework.messaging.rsocket.RSocketRequester;
import org.springframework.stereotype.Component;

/** Connections by name, whichever end opened them. */
@Component
public class Connections {
  private final Map<String, RSocketRequester> requesters = new ConcurrentHashMap<>();

  public void add(String name, RSocketRequester requester) {
    requesters.put(name, requester);
  }

  RSocketRequester get(String name) {
    return Objects.requireNonNull(requesters.get(name), () -> "No connection named " + name);
  }
}
