package interop.tracing;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.rsocket.metadata.TracingMetadataCodec;
import io.rsocket.metadata.TracingMetadataCodec.Flags;
import org.springframework.context.annotation.Profile;
import org.springframework.messaging.handler.annotation.DestinationVariable;
import org.springframework.messaging.handler.annotation.MessageMapping;
import org.springframework.stereotype.Controller;

@Profile("tracing")
@Controller
class TracingRoutes {
  /** A Zipkin entry as rsocket-java writes it, in hex: trace 1:2 or 2, span 3, parent 4. */
  @MessageMapping("zipkin.{bits}.{flag}")
  String zipkin(@DestinationVariable int bits, @DestinationVariable Flags flag) {
    var allocator = UnpooledByteBufAllocator.DEFAULT;
    return ByteBufUtil.hexDump(
        bits == 128
            ? TracingMetadataCodec.encode128(allocator, 1, 2, 3, 4, flag)
            : TracingMetadataCodec.encode64(allocator, 2, 3, 4, flag));
  }
}
