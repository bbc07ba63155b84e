package interop.security;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.springframework.security.config.Customizer.withDefaults;

import java.util.List;
import javax.crypto.spec.SecretKeySpec;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.boot.rsocket.server.RSocketServerCustomizer;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Profile;
import org.springframework.security.authentication.ReactiveAuthenticationManager;
import org.springframework.security.authentication.UserDetailsRepositoryReactiveAuthenticationManager;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.config.annotation.rsocket.EnableRSocketSecurity;
import org.springframework.security.config.annotation.rsocket.RSocketSecurity;
import org.springframework.security.core.userdetails.MapReactiveUserDetailsService;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.oauth2.jwt.JwtClaimValidator;
import org.springframework.security.oauth2.jwt.JwtIssuerValidator;
import org.springframework.security.oauth2.jwt.JwtValidators;
import org.springframework.security.oauth2.jwt.NimbusReactiveJwtDecoder;
import org.springframework.security.oauth2.server.resource.authentication.JwtAuthenticationConverter;
import org.springframework.security.oauth2.server.resource.authentication.JwtGrantedAuthoritiesConverter;
import org.springframework.security.oauth2.server.resource.authentication.JwtReactiveAuthenticationManager;
import org.springframework.security.oauth2.server.resource.authentication.ReactiveJwtAuthenticationConverterAdapter;
import org.springframework.security.rsocket.core.PayloadSocketAcceptorInterceptor;

/** The same users and rules as in support/secured-nest.ts. */
@Profile("secured")
@EnableRSocketSecurity
@Configuration(proxyBeanMethods = false)
class SecurityConfiguration {
  @Bean
  PayloadSocketAcceptorInterceptor rules(RSocketSecurity security, ReactiveAuthenticationManager manager) {
    return security
        .authorizePayload(rules -> rules
            .route("admin.**").hasRole("ADMIN")
            .setup().permitAll()
            .anyExchange().authenticated())
        .simpleAuthentication(withDefaults())
        .jwt(jwt -> jwt.authenticationManager(manager))
        .build();
  }

  @Bean
  RSocketServerCustomizer secureServers(PayloadSocketAcceptorInterceptor rules) {
    return server -> server.interceptors(registry -> registry.forSocketAcceptor(rules));
  }

  /** Both kinds share a MIME type, and Spring hands either to whichever manager comes first. */
  @Bean
  ReactiveAuthenticationManager manager(@Value("${peer.jwt-secret}") String secret) {
    var passwords = passwords();
    var tokens = tokens(secret);
    return given -> (given instanceof UsernamePasswordAuthenticationToken ? passwords : tokens).authenticate(given);
  }

  private static ReactiveAuthenticationManager passwords() {
    var users = new MapReactiveUserDetailsService(
        User.withUsername("ada").password("{noop}ada-pässword").roles("ADMIN").build(),
        User.withUsername("zoë").password("{noop}zoë-pässword").roles("USER").build(),
        User.withUsername("dan").password("{noop}dan-pässword").roles("USER").disabled(true).build());
    return new UserDetailsRepositoryReactiveAuthenticationManager(users);
  }

  private static ReactiveAuthenticationManager tokens(String secret) {
    var key = new SecretKeySpec(secret.getBytes(UTF_8), "HmacSHA256");
    var decoder = NimbusReactiveJwtDecoder.withSecretKey(key).build();
    decoder.setJwtValidator(JwtValidators.createDefaultWithValidators(
        new JwtIssuerValidator("interop"),
        new JwtClaimValidator<List<String>>("aud", audience -> audience != null && audience.contains("staff"))));

    var roles = new JwtGrantedAuthoritiesConverter();
    roles.setAuthoritiesClaimName("roles");
    roles.setAuthorityPrefix("ROLE_");
    var converter = new JwtAuthenticationConverter();
    converter.setJwtGrantedAuthoritiesConverter(roles);

    var manager = new JwtReactiveAuthenticationManager(decoder);
    manager.setJwtAuthenticationConverter(new ReactiveJwtAuthenticationConverterAdapter(converter));
    return manager;
  }
}
