/** Binds a handler to RSocket alone: `@MessagePattern('radar.sweep', RSOCKET)`. */
export const RSOCKET = Symbol.for('nest-rsocket');

/** Every id that an RSocket server has been given in this process, by either build of the package. */
export function transportIdsInUse(): Set<symbol> {
  const key = Symbol.for('nest-rsocket.transport-ids');
  return ((globalThis as Record<symbol, Set<symbol> | undefined>)[key] ??= new Set([RSOCKET]));
}
