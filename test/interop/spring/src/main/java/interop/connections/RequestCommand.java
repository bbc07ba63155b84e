package interop.connections;

import interop.control.Command;
import interop.control.Events;
import java.math.BigDecimal;
import java.util.List;
import java.util.Map;
import org.reactivestreams.Publisher;
import org.springframework.messaging.rsocket.RSocketRequester.RequestSpec;
import org.springframework.messaging.rsocket.RSocketRequester.RetrieveSpec;
import org.springframework.stereotype.Component;
import org.springframework.util.DigestUtils;
import org.springframework.util.MimeType;
import reactor.core.publisher.Flux;

/** Starts any of the five interactions on a named connection. */
@Component("request")
record RequestCommand(Connections connections, Events events) implements Command<RequestCommand.Arguments> {
  private static final Map<String, Class<?>> RESPONSE_TYPES =
      Map.of("object", Object.class, "string", String.class, "bytes", byte[].class, "decimal", BigDecimal.class);

  /** With `holdOpen`, a channel's source does not complete, and its cancellation is reported by that name. */
  record Arguments(
      String connection,
      String interaction,
      String route,
      List<Entry> metadata,
      Data data,
      List<Data> items,
      String holdOpen,
      String responseType) {}

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments request) {
    if (!request.responseType().equals("md5")) return start(request, RESPONSE_TYPES.get(request.responseType()));
    return Flux.from(start(request, byte[].class)).map(bytes -> DigestUtils.md5DigestAsHex((byte[]) bytes));
  }

  private Publisher<?> start(Arguments request, Class<?> type) {
    var spec = address(request);
    return switch (request.interaction()) {
      case "request-response" -> withData(spec, request).retrieveMono(type);
      case "fire-and-forget" -> withData(spec, request).send();
      case "stream" -> withData(spec, request).retrieveFlux(type);
      case "channel" -> spec.data(source(request), Object.class).retrieveFlux(type);
      case "metadata-push" -> spec.sendMetadata();
      default -> throw new IllegalArgumentException("No interaction " + request.interaction());
    };
  }

  private RequestSpec address(Arguments request) {
    var requester = connections.get(request.connection());
    var entries = request.metadata();
    // Spring starts a request from its route or, failing that, from its first metadata entry.
    if (request.route() == null) {
      var first = entries.get(0);
      return requester.metadata(first.data().toJava(), MimeType.valueOf(first.mimeType()));
    }
    var spec = requester.route(request.route());
    Entry.addAll(entries, spec::metadata);
    return spec;
  }

  private RetrieveSpec withData(RequestSpec spec, Arguments request) {
    return request.data() == null ? spec : spec.data(request.data().toJava());
  }

  private Flux<Object> source(Arguments request) {
    var items = Flux.fromIterable(request.items()).map(Data::toJava);
    if (request.holdOpen() == null) return items;
    return items.concatWith(Flux.never()).doOnCancel(() -> events.observed(request.holdOpen(), "cancelled"));
  }
}
