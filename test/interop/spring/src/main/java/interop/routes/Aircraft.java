package interop.routes;

import java.util.List;

/** Typed fields make Jackson bind what it reads and choose its own encoding for what it writes. */
record Aircraft(String callsign, int altitude, long seenAt, boolean airborne, Position position, List<String> tags) {
  record Position(double latitude, double longitude) {}
}
