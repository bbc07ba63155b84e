package interop.security;

import interop.control.Command;
import org.reactivestreams.Publisher;
import org.springframework.context.annotation.Profile;
import org.springframework.security.crypto.argon2.Argon2PasswordEncoder;
import org.springframework.security.crypto.bcrypt.BCryptPasswordEncoder;
import org.springframework.security.crypto.password.LdapShaPasswordEncoder;
import org.springframework.security.crypto.password.MessageDigestPasswordEncoder;
import org.springframework.security.crypto.password.NoOpPasswordEncoder;
import org.springframework.security.crypto.password.PasswordEncoder;
import org.springframework.security.crypto.password.Pbkdf2PasswordEncoder;
import org.springframework.security.crypto.password.StandardPasswordEncoder;
import org.springframework.security.crypto.scrypt.SCryptPasswordEncoder;
import org.springframework.stereotype.Component;
import reactor.core.publisher.Mono;

@Component("hashPassword")
@Profile("secured")
class HashPasswordCommand implements Command<HashPasswordCommand.Arguments> {
  record Arguments(String id, String password) {}

  @Override
  public Class<Arguments> argumentType() {
    return Arguments.class;
  }

  @Override
  public Publisher<?> run(Arguments given) {
    return Mono.just("{" + given.id() + "}" + encoder(given.id()).encode(given.password()));
  }

  /** Spring's own table of these is private, and writes only bcrypt. */
  @SuppressWarnings("deprecation")
  private static PasswordEncoder encoder(String id) {
    return switch (id) {
      case "bcrypt" -> new BCryptPasswordEncoder();
      case "argon2" -> Argon2PasswordEncoder.defaultsForSpringSecurity_v5_2();
      case "argon2@SpringSecurity_v5_8" -> Argon2PasswordEncoder.defaultsForSpringSecurity_v5_8();
      case "scrypt" -> SCryptPasswordEncoder.defaultsForSpringSecurity_v4_1();
      case "scrypt@SpringSecurity_v5_8" -> SCryptPasswordEncoder.defaultsForSpringSecurity_v5_8();
      case "pbkdf2" -> Pbkdf2PasswordEncoder.defaultsForSpringSecurity_v5_5();
      case "pbkdf2@SpringSecurity_v5_8" -> Pbkdf2PasswordEncoder.defaultsForSpringSecurity_v5_8();
      case "sha256" -> new StandardPasswordEncoder();
      case "MD5", "SHA-1", "SHA-256" -> new MessageDigestPasswordEncoder(id);
      case "ldap" -> new LdapShaPasswordEncoder();
      case "noop" -> NoOpPasswordEncoder.getInstance();
      default -> throw new IllegalArgumentException("No password format " + id);
    };
  }
}
