package interop.broker;

import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.builder.SpringApplicationBuilder;

/** The broker as it is published, with nothing added. */
@SpringBootApplication
public class BrokerApplication {
  public static void main(String[] args) {
    new SpringApplicationBuilder(BrokerApplication.class)
        .properties("io.rsocket.broker.client.enabled=false")
        .run(args);
  }
}
