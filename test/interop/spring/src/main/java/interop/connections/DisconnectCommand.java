package interop.connections;

import interop.control.Command;
import org.reactivestreams.Publisher;
import org.springframework.stereotype.Component;
import reactor.core.publisher.Mono;

@Component("disconnect")
record DisconnectCommand(Connections connections) implements Command<DisconnectCommand.Arguments> {
  record Arguments(String name) {}

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments arguments) {
    return Mono.fromRunnable(connections.get(arguments.name())::dispose);
  }
}
