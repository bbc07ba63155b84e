package interop.security;

import org.springframework.boot.rsocket.messaging.RSocketStrategiesCustomizer;
import org.springframework.context.annotation.Profile;
import org.springframework.core.ResolvableType;
import org.springframework.messaging.rsocket.RSocketStrategies;
import org.springframework.security.rsocket.metadata.BasicAuthenticationEncoder;
import org.springframework.security.rsocket.metadata.BearerTokenAuthenticationEncoder;
import org.springframework.security.rsocket.metadata.BearerTokenMetadata;
import org.springframework.security.rsocket.metadata.SimpleAuthenticationEncoder;
import org.springframework.stereotype.Component;
import org.springframework.util.MimeType;

@Component
@Profile("secured")
class CredentialEncoders implements RSocketStrategiesCustomizer {
  @Override
  @SuppressWarnings("deprecation")
  public void customize(RSocketStrategies.Builder strategies) {
    strategies.encoder(new TokensOnly(), new SimpleAuthenticationEncoder(), new BasicAuthenticationEncoder());
  }

  /** Spring's encoders look at the MIME type alone, which simple and bearer share. */
  private static class TokensOnly extends BearerTokenAuthenticationEncoder {
    @Override
    public boolean canEncode(ResolvableType type, MimeType mimeType) {
      return type.toClass() == BearerTokenMetadata.class && super.canEncode(type, mimeType);
    }
  }
}
