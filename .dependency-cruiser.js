export default {
  forbidden: [
    {
      name: 'no-circle',
      comment: 'Move what both files need into a third, types included.',
      severity: 'error',
      from: {},
      to: { circular: true },
    },
    {
      name: 'transports-import-no-frames',
      comment: 'A transport carries bytes, and knows nothing of what they mean.',
      severity: 'error',
      from: { path: '^libs/rsocket-core/src/transports/', pathNot: '\\.spec\\.ts$' },
      to: { path: '^libs/rsocket-core/src/frames/' },
    },
    {
      name: 'no-unresolved',
      comment: 'An import that cannot be followed could hide a circle.',
      severity: 'error',
      from: {},
      to: { couldNotResolve: true, path: '^(\\.|nest-rsocket)' },
    },
  ],
  options: {
    // Before compiling, which would drop the imports of types.
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    exclude: 'node_modules',
  },
};
