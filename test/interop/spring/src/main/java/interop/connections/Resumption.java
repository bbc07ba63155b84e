package interop.connections;

import interop.control.Events;
import io.netty.buffer.ByteBufUtil;
import io.rsocket.core.Resume;
import io.rsocket.resume.InMemoryResumableFramesStore;
import java.time.Duration;
import org.springframework.stereotype.Component;
import reactor.util.retry.Retry;

/** rsocket-java's resume with its default buffer, but with quicker retries. */
@Component
record Resumption(Events events) {
  private static final int DEFAULT_BUFFER_BYTES = 100_000;

  /** Reports the token of each new session under `key`. */
  Resume reportingTo(String key) {
    return new Resume()
        .retry(Retry.fixedDelay(500, Duration.ofMillis(20)))
        .storeFactory(token -> {
          events.observed(key, ByteBufUtil.hexDump(token));
          return new InMemoryResumableFramesStore(key, token, DEFAULT_BUFFER_BYTES);
        });
  }
}
