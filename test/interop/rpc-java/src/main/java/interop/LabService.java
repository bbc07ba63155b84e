package interop;

import static interop.RpcPeer.report;
import static interop.RpcPeer.sample;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.Empty;
import io.netty.buffer.ByteBuf;
import io.rsocket.rpc.frames.Metadata;
import lab.Lab;
import lab.Sample;
import lab.Total;
import org.reactivestreams.Publisher;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

class LabService implements Lab {
  @Override
  public Mono<Sample> echo(Sample message, ByteBuf metadata) {
    return message.getText().equals("fail") ? Mono.error(new IllegalStateException("Refused")) : Mono.just(message);
  }

  @Override
  public Mono<Void> notify(Sample message, ByteBuf metadata) {
    report("notified", message.getText());
    return Mono.empty();
  }

  @Override
  public Mono<Empty> store(Sample message, ByteBuf metadata) {
    report("stored", message.getText());
    return Mono.just(Empty.getDefaultInstance());
  }

  @Override
  public Flux<Sample> count(Sample message, ByteBuf metadata) {
    return Flux.range(0, message.getCount())
        .map(count -> sample("", count))
        .doOnRequest(demand -> report("demand", demand))
        .doOnCancel(() -> report("canceled", "count"));
  }

  @Override
  public Mono<Total> sum(Publisher<Sample> messages, ByteBuf metadata) {
    return Flux.from(messages)
        .reduce(Total.newBuilder(), (total, next) -> total.setItems(total.getItems() + 1).setSum(total.getSum() + next.getCount()))
        .map(Total.Builder::build);
  }

  @Override
  public Mono<Empty> drain(Publisher<Sample> messages, ByteBuf metadata) {
    return Flux.from(messages).then(Mono.just(Empty.getDefaultInstance()));
  }

  @Override
  public Flux<Sample> mirror(Publisher<Sample> messages, ByteBuf metadata) {
    String text = userMetadata(metadata);
    return Flux.from(messages).map(message -> sample(text, message.getCount()));
  }

  @Override
  public Mono<Sample> ping(Empty message, ByteBuf metadata) {
    return Mono.just(sample(userMetadata(metadata), 0));
  }

  /** The generated server passes on the whole metadata field. */
  private static String userMetadata(ByteBuf field) {
    return Metadata.getMetadata(field).toString(UTF_8);
  }
}
