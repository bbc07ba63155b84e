package interop.routes;

import org.springframework.boot.rsocket.messaging.RSocketStrategiesCustomizer;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.util.MimeType;

@Configuration(proxyBeanMethods = false)
class MetadataConfiguration {
  /** Spring turns a metadata entry into a header only if its MIME type is registered. */
  @Bean
  RSocketStrategiesCustomizer tenantHeader() {
    return strategies -> strategies.metadataExtractorRegistry(
        registry -> registry.metadataToExtract(MimeType.valueOf("text/x.tenant"), String.class, "tenant"));
  }
}
