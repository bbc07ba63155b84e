package interop.control;

import org.reactivestreams.Publisher;

/** Something a test can ask for. The name of the bean is the name of the command. */
public interface Command<A> {
  Class<A> argumentType();

  /** Each signal of the result becomes an event. */
  Publisher<?> run(A arguments);
}
