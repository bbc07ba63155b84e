package interop;

import graphql.GraphQLError;
import graphql.GraphqlErrorBuilder;
import java.util.Map;
import java.util.NoSuchElementException;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.graphql.data.method.annotation.Argument;
import org.springframework.graphql.data.method.annotation.GraphQlExceptionHandler;
import org.springframework.graphql.data.method.annotation.QueryMapping;
import org.springframework.graphql.data.method.annotation.SubscriptionMapping;
import org.springframework.graphql.execution.ErrorType;
import org.springframework.stereotype.Controller;
import reactor.core.publisher.Flux;

@Controller
@SpringBootApplication(proxyBeanMethods = false)
public class GraphQlApplication {
  public record Aircraft(String id, int altitude) {}

  public static void main(String[] args) {
    SpringApplication.run(GraphQlApplication.class, args);
  }

  @QueryMapping
  public Aircraft aircraft(@Argument String id) {
    if (id.equals("lost")) throw new NoSuchElementException("Radar lost");
    return new Aircraft(id, 9000);
  }

  @SubscriptionMapping
  public Flux<Integer> altitudes(@Argument String id) {
    var climb = Flux.just(1000, 2000, 3000);
    return id.equals("lost") ? climb.concatWith(Flux.error(new NoSuchElementException("Radar lost"))) : climb;
  }

  @GraphQlExceptionHandler
  public GraphQLError notFound(GraphqlErrorBuilder<?> error, NoSuchElementException cause) {
    return error.errorType(ErrorType.NOT_FOUND).message(cause.getMessage()).extensions(Map.of("sector", 7)).build();
  }
}
