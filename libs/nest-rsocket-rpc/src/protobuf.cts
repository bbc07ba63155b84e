import type * as Protobuf from '@bufbuild/protobuf';

/** CommonJS in both builds: only `require` can load a package at once and still explain its absence. */
export function loadProtobuf(): typeof Protobuf {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- see above
    return require('@bufbuild/protobuf') as typeof Protobuf;
  } catch (error) {
    if ((error as { code?: unknown }).code !== 'MODULE_NOT_FOUND') throw error;
    throw new Error(
      'nest-rsocket/rpc needs a package that is not installed. Run: npm install @bufbuild/protobuf',
      { cause: error },
    );
  }
}
