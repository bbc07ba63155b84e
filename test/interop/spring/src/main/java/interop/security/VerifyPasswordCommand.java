package interop.security;

import interop.control.Command;
import org.reactivestreams.Publisher;
import org.springframework.context.annotation.Profile;
import org.springframework.security.crypto.factory.PasswordEncoderFactories;
import org.springframework.stereotype.Component;
import reactor.core.publisher.Mono;

@Component("verifyPassword")
@Profile("secured")
class VerifyPasswordCommand implements Command<VerifyPasswordCommand.Arguments> {
  record Arguments(String password, String stored) {}

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments given) {
    return Mono.just(PasswordEncoderFactories.createDelegatingPasswordEncoder().matches(given.password(), given.stored()));
  }
}
