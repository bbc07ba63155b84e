package tower;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.messaging.rsocket.RSocketRequester;
import org.springframework.security.rsocket.metadata.SimpleAuthenticationEncoder;
import org.springframework.security.rsocket.metadata.UsernamePasswordMetadata;
import org.springframework.util.MimeType;

@SpringBootApplication
public class Tower {
  record Position(String id, int feet) {}

  public static void main(String[] args) {
    try (var spring = SpringApplication.run(Tower.class, args)) {
      RSocketRequester radar = spring.getBean(RSocketRequester.Builder.class)
          .rsocketStrategies(strategies -> strategies.encoder(new SimpleAuthenticationEncoder()))
          .setupMetadata(
              new UsernamePasswordMetadata("ada", "ada-demo"),
              MimeType.valueOf("message/x.rsocket.authentication.v0"))
          .tcp("127.0.0.1", 7878);

      radar.route("radar.{id}.altitude", "KL1001")
          .retrieveFlux(Position.class)
          .take(3)
          .doOnNext(System.out::println)
          .blockLast();
      radar.dispose();
    }
  }
}
