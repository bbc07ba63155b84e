package interop.routes;

/** Marks a controller that answers at both ends: on the server, and on connections that this application opens. */
public interface Routes {}
