package interop.service;

import io.rsocket.RSocket;
import io.rsocket.broker.client.spring.BrokerRSocketRequester;
import io.rsocket.broker.spring.BrokerAutoConfiguration;
import io.rsocket.broker.spring.BrokerRSocketStrategiesAutoConfiguration;
import java.time.Duration;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.messaging.rsocket.RSocketRequester;
import reactor.core.publisher.Mono;
import reactor.util.retry.Retry;

/** A service on the broker's own Spring client. */
@SpringBootApplication(
    exclude = {BrokerAutoConfiguration.class, BrokerRSocketStrategiesAutoConfiguration.class})
public class Service {
  private static final Duration PAUSE = Duration.ofMillis(200);

  public static void main(String[] args) {
    var requester = SpringApplication.run(Service.class, args).getBean(BrokerRSocketRequester.class);
    // That client connects again only for a call of its own.
    requester
        .rsocketClient()
        .source()
        .flatMap(RSocket::onClose)
        .onErrorResume(error -> Mono.empty())
        .repeatWhen(losses -> losses.delayElements(PAUSE))
        .subscribe();
  }

  /** Without this, that client gives up for good after one failed attempt. */
  @Bean
  static BeanPostProcessor retryConnecting() {
    return new BeanPostProcessor() {
      @Override
      public Object postProcessAfterInitialization(Object bean, String name) {
        if (bean instanceof RSocketRequester.Builder builder) {
          builder.rsocketConnector(connector -> connector.reconnect(Retry.fixedDelay(Long.MAX_VALUE, PAUSE)));
        }
        return bean;
      }
    };
  }
}
