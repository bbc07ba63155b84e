package interop.tracing;

import brave.Tracing;
import interop.control.Events;
import io.micrometer.observation.ObservationRegistry;
import io.micrometer.tracing.brave.bridge.BraveCurrentTraceContext;
import io.micrometer.tracing.brave.bridge.BravePropagator;
import io.micrometer.tracing.brave.bridge.BraveTracer;
import io.micrometer.tracing.brave.bridge.W3CPropagation;
import io.rsocket.micrometer.observation.ByteBufGetter;
import io.rsocket.micrometer.observation.ByteBufSetter;
import io.rsocket.micrometer.observation.ObservationRequesterRSocketProxy;
import io.rsocket.micrometer.observation.ObservationResponderRSocketProxy;
import io.rsocket.micrometer.observation.RSocketRequesterTracingObservationHandler;
import io.rsocket.micrometer.observation.RSocketResponderTracingObservationHandler;
import io.rsocket.plugins.InterceptorRegistry;
import io.rsocket.plugins.RSocketInterceptor;
import org.springframework.boot.rsocket.server.RSocketServerCustomizer;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Profile;
import org.springframework.messaging.rsocket.RSocketConnectorConfigurer;

/** Traces both ends with rsocket-micrometer's handlers: W3C fields, and Zipkin propagation turned on. */
@Profile("tracing")
@Configuration(proxyBeanMethods = false)
class TracingConfiguration {
  private final ObservationRegistry observations = ObservationRegistry.create();

  TracingConfiguration(Events events) {
    var tracing =
        Tracing.newBuilder()
            .traceId128Bit(true)
            .supportsJoin(false)
            .propagationFactory(new W3CPropagation())
            .addSpanHandler(new SpanReporter(events))
            .build();
    var tracer = new BraveTracer(tracing.tracer(), new BraveCurrentTraceContext(tracing.currentTraceContext()));
    var propagator = new BravePropagator(tracing);
    observations
        .observationConfig()
        .observationHandler(new RSocketRequesterTracingObservationHandler(tracer, propagator, new ByteBufSetter(), true))
        .observationHandler(new RSocketResponderTracingObservationHandler(tracer, propagator, new ByteBufGetter(), true));
  }

  @Bean
  RSocketServerCustomizer tracedServer() {
    return server -> server.interceptors(this::install);
  }

  @Bean
  RSocketConnectorConfigurer tracedClient() {
    return connector -> connector.interceptors(this::install);
  }

  private void install(InterceptorRegistry registry) {
    registry.forRequester((RSocketInterceptor) socket -> new ObservationRequesterRSocketProxy(socket, observations));
    registry.forResponder((RSocketInterceptor) socket -> new ObservationResponderRSocketProxy(socket, observations));
  }
}
