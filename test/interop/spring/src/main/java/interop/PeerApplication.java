package interop;

import interop.control.CommandLoop;
import java.io.IOException;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;

/** An RSocket server and client that takes commands on standard input and reports on standard output. */
@SpringBootApplication(proxyBeanMethods = false)
public class PeerApplication {
  public static void main(String[] args) throws IOException {
    // Logs go to standard error, so that standard output holds events only.
    System.setOut(System.err);
    try (var context = SpringApplication.run(PeerApplication.class, args)) {
      context.getBean(CommandLoop.class).runUntilEndOfInput();
    }
  }
}
