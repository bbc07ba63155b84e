package interop.security;

import static java.nio.charset.StandardCharsets.UTF_8;

import interop.control.Command;
import javax.crypto.spec.SecretKeySpec;
import org.reactivestreams.Publisher;
import org.springframework.context.annotation.Profile;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.GrantedAuthority;
import org.springframework.security.oauth2.jwt.NimbusReactiveJwtDecoder;
import org.springframework.security.oauth2.server.resource.authentication.BearerTokenAuthenticationToken;
import org.springframework.security.oauth2.server.resource.authentication.JwtReactiveAuthenticationManager;
import org.springframework.stereotype.Component;

/** The authorities that a resource server grants a token when it is given a key and nothing else. */
@Component("defaultAuthorities")
@Profile("secured")
class DefaultAuthoritiesCommand implements Command<DefaultAuthoritiesCommand.Arguments> {
  record Arguments(String token, String secret) {}

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments given) {
    var key = new SecretKeySpec(given.secret().getBytes(UTF_8), "HmacSHA256");
    return new JwtReactiveAuthenticationManager(NimbusReactiveJwtDecoder.withSecretKey(key).build())
        .authenticate(new BearerTokenAuthenticationToken(given.token()))
        .flatMapIterable(Authentication::getAuthorities)
        .map(GrantedAuthority::getAuthority);
  }
}
