package interop.connections;

import interop.control.Command;
import io.rsocket.core.LeaseSpec;
import io.rsocket.lease.Lease;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.reactivestreams.Publisher;
import org.springframework.stereotype.Component;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;

/** Named sources of leases. Each grants only when a test says so. */
@Component("grant")
class Leases implements Command<Leases.Arguments> {
  record Arguments(String name, int requests, int timeToLive) {}

  private final Map<String, Sinks.Many<Lease>> sources = new ConcurrentHashMap<>();

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments grant) {
    var lease = Lease.create(Duration.ofMillis(grant.timeToLive()), grant.requests());
    return Mono.fromRunnable(() -> source(grant.name()).tryEmitNext(lease).orThrow());
  }

  Consumer<LeaseSpec> named(String name) {
    return spec -> spec.sender(source(name)::asFlux);
  }

  private Sinks.Many<Lease> source(String name) {
    return sources.computeIfAbsent(name, unused -> Sinks.many().replay().latest());
  }
}
