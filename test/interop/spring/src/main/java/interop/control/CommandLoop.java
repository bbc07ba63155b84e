package interop.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.reactivestreams.Publisher;
import org.reactivestreams.Subscription;
import org.springframework.boot.SpringBootVersion;
import org.springframework.core.env.Environment;
import org.springframework.stereotype.Component;
import reactor.core.publisher.BaseSubscriber;
import reactor.core.publisher.Flux;
import reactor.core.publisher.SignalType;

/** Runs one JSON command a line. "demand" and "cancel" steer the running command that has the same id. */
@Component
public class CommandLoop {
  record Line(long id, String command, Map<String, Object> arguments, Long demand) {}

  record Ready(String bootVersion, String port) {}

  private final Map<Long, Reporter> running = new ConcurrentHashMap<>();
  private final Map<String, Command<?>> commands;
  private final Environment environment;
  private final Events events;
  private final Json json;

  CommandLoop(Map<String, Command<?>> commands, Environment environment, Events events, Json json) {
    this.commands = commands;
    this.environment = environment;
    this.events = events;
    this.json = json;
  }

  public void runUntilEndOfInput() throws IOException {
    var port = environment.getRequiredProperty("peer.port");
    events.observed("ready", new Ready(SpringBootVersion.getVersion(), port));
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String text; (text = input.readLine()) != null; ) {
      handle(json.read(text, Line.class));
    }
  }

  private void handle(Line line) {
    var reporter = running.get(line.id());
    switch (line.command()) {
      case "demand" -> {
        if (reporter != null) reporter.request(line.demand());
      }
      case "cancel" -> {
        if (reporter != null) reporter.cancel();
      }
      default -> Flux.<Object>defer(() -> Flux.from(run(commands.get(line.command()), line)))
          .subscribe(new Reporter(line));
    }
  }

  private <A> Publisher<?> run(Command<A> command, Line line) {
    if (command == null) {
      throw new IllegalArgumentException("No command " + line.command() + " among " + commands.keySet());
    }
    return command.run(json.read(json.write(line.arguments()), command.argumentType()));
  }

  private class Reporter extends BaseSubscriber<Object> {
    private final long id;
    private final long initialDemand;

    Reporter(Line line) {
      id = line.id();
      initialDemand = line.demand() == null ? Long.MAX_VALUE : line.demand();
    }

    @Override
    protected void hookOnSubscribe(Subscription subscription) {
      running.put(id, this);
      request(initialDemand);
    }

    @Override
    protected void hookOnNext(Object value) {
      events.next(id, value);
    }

    @Override
    protected void hookOnComplete() {
      events.complete(id);
    }

    @Override
    protected void hookOnError(Throwable error) {
      events.error(id, error);
    }

    @Override
    protected void hookFinally(SignalType signal) {
      running.remove(id);
    }
  }
}
