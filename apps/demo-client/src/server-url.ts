export function serverUrl(): string {
  const { RSOCKET_URL, RSOCKET_HOST = '127.0.0.1', RSOCKET_PORT = '7878' } = process.env;
  return RSOCKET_URL ?? `tcp://${RSOCKET_HOST}:${RSOCKET_PORT}`;
}
