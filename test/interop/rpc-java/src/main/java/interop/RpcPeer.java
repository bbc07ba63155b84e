package interop;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.Empty;
import com.google.protobuf.MessageOrBuilder;
import com.google.protobuf.TextFormat;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.rsocket.RSocket;
import io.rsocket.RSocketFactory;
import io.rsocket.rpc.rsocket.RequestHandlingRSocket;
import io.rsocket.transport.netty.client.TcpClientTransport;
import io.rsocket.transport.netty.server.TcpServerTransport;
import java.util.Optional;
import lab.LabClient;
import lab.LabServer;
import lab.Sample;
import org.reactivestreams.Publisher;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** `serve` listens, and `call PORT` calls every method. Both serve Lab, and report in lines of `name=value`. */
public class RpcPeer {
  private static final String HOST = "127.0.0.1";

  public static void main(String[] args) throws Exception {
    RSocket service = new RequestHandlingRSocket(new LabServer(new LabService(), Optional.empty(), Optional.empty()));
    if (args[0].equals("serve")) serve(service);
    else call(service, Integer.parseInt(args[1]));
    // Lives as long as the test that started it.
    System.in.read();
    System.exit(0);
  }

  static void report(String name, Object value) {
    System.out.println(name + "=" + value);
  }

  private static void serve(RSocket service) {
    var server =
        RSocketFactory.receive()
            .acceptor((setup, requester) -> Mono.just(service))
            .transport(TcpServerTransport.create(HOST, 0))
            .start()
            .block();
    report("port", server.address().getPort());
  }

  private static void call(RSocket service, int port) {
    var lab =
        new LabClient(
            RSocketFactory.connect()
                .acceptor(requester -> service)
                .transport(TcpClientTransport.create(HOST, port))
                .start()
                .block());
    Flux<Sample> samples = Flux.range(0, 300).map(count -> sample("", count));
    run("echo", lab.echo(sample("hello", 1)));
    run("empty", lab.echo(sample("", 0)));
    run("metadata", lab.ping(Empty.getDefaultInstance(), bytes("tenant 7")));
    run("notify", lab.notify(sample("notified", 0)));
    run("store", lab.store(sample("stored", 0)));
    run("count", lab.count(sample("", Integer.MAX_VALUE)).limitRate(2).take(3));
    run("sum", lab.sum(samples));
    run("drain", lab.drain(samples));
    run("mirror", lab.mirror(samples.take(3), bytes("tag")));
    run("failure", lab.echo(sample("fail", 0)));
  }

  private static void run(String name, Publisher<?> call) {
    report(
        name,
        Flux.from(call)
            .map(message -> "{" + TextFormat.shortDebugString((MessageOrBuilder) message) + "}")
            .onErrorResume(error -> Mono.just("error: " + error.getMessage()))
            .collectList()
            .block());
  }

  static Sample sample(String text, int count) {
    return Sample.newBuilder().setText(text).setCount(count).build();
  }

  private static ByteBuf bytes(String text) {
    return Unpooled.copiedBuffer(text, UTF_8);
  }
}
