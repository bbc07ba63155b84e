import type * as Api from '@opentelemetry/api';

/** CommonJS in both builds, so that the package loads at once and its absence can be explained. */
export function loadOpenTelemetry(): typeof Api {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- see above
    return require('@opentelemetry/api') as typeof Api;
  } catch (error) {
    if ((error as { code?: unknown }).code !== 'MODULE_NOT_FOUND') throw error;
    throw new Error(
      'nest-rsocket/telemetry needs a package that is not installed. Run: npm install @opentelemetry/api',
      { cause: error },
    );
  }
}
