package interop.frames;

import static io.netty.buffer.ByteBufAllocator.DEFAULT;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.rsocket.broker.common.Id;
import io.rsocket.broker.common.Tags;
import io.rsocket.broker.common.WellKnownKey;
import io.rsocket.broker.frames.Address;
import io.rsocket.broker.frames.AddressFlyweight;
import io.rsocket.broker.frames.BrokerInfoFlyweight;
import io.rsocket.broker.frames.FrameType;
import io.rsocket.broker.frames.RouteJoinFlyweight;
import io.rsocket.broker.frames.RouteRemoveFlyweight;
import io.rsocket.broker.frames.RouteSetupFlyweight;
import io.rsocket.broker.frames.RoutingType;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;

/** Reads a JSON list of frames, and prints Java's bytes for each and Java's well-known keys. */
public class Frames {
  private static final Map<String, WellKnownKey> KEYS = new LinkedHashMap<>();

  public static void main(String[] args) throws IOException {
    var json = new ObjectMapper();
    var input = json.readTree(System.in);
    input.get("keys").fields().forEachRemaining(
        key -> KEYS.put(key.getKey(), WellKnownKey.valueOf(key.getValue().asText())));
    var frames = new ArrayList<String>();
    for (var frame : input.get("frames")) frames.add(ByteBufUtil.hexDump(encode(frame)));
    var keys =
        Arrays.stream(WellKnownKey.values())
            .map(key -> Map.of("constant", key.name(), "id", key.getIdentifier(), "text", key.getString()))
            .toList();
    System.out.println("RESULT " + json.writeValueAsString(Map.of("keys", keys, "frames", frames)));
  }

  private static ByteBuf encode(JsonNode frame) {
    var tags = tagsOf(frame);
    var name = frame.path("serviceName").asText();
    var time = frame.path("timestamp").asLong();
    return switch (FrameType.valueOf(frame.get("type").asText())) {
      case ROUTE_SETUP -> RouteSetupFlyweight.encode(DEFAULT, id(frame, "routeId"), name, tags, 0);
      case ROUTE_JOIN ->
          RouteJoinFlyweight.encode(DEFAULT, id(frame, "brokerId"), id(frame, "routeId"), time, name, tags, 0);
      case ROUTE_REMOVE ->
          RouteRemoveFlyweight.encode(DEFAULT, id(frame, "brokerId"), id(frame, "routeId"), time, 0);
      case BROKER_INFO -> BrokerInfoFlyweight.encode(DEFAULT, id(frame, "brokerId"), time, tags, 0);
      case ADDRESS -> encodeAddress(frame, tags);
      default -> throw new IllegalArgumentException(frame.toString());
    };
  }

  private static ByteBuf encodeAddress(JsonNode frame, Tags tags) {
    var routing = RoutingType.valueOf(frame.get("routing").asText().toUpperCase());
    var builder = Address.from(id(frame, "originRouteId")).with(tags).routingType(routing);
    if (frame.get("encrypted").asBoolean()) builder.encrypted();
    var address = builder.build();
    return AddressFlyweight.encode(
        DEFAULT, address.getOriginRouteId(), address.getMetadata(), address.getTags(), address.getFlags());
  }

  private static Id id(JsonNode frame, String field) {
    return Id.from(frame.get(field).asText());
  }

  private static Tags tagsOf(JsonNode frame) {
    var builder = Tags.builder();
    frame.path("tags").fields().forEachRemaining(
        tag -> {
          var known = KEYS.get(tag.getKey());
          if (known == null) builder.with(tag.getKey(), tag.getValue().asText());
          else builder.with(known, tag.getValue().asText());
        });
    return builder.buildTags();
  }
}
