# Paths start at the repository's root. toolchain.spec.ts has the command.
version: v2
modules:
  - path: proto
  - path: test/rpc/proto
