// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type -- any function is left out
type Dropped = Function | symbol | undefined;

type Json<T> = unknown extends T
  ? T
  : T extends string | number | boolean | bigint | null | undefined
    ? T
    : T extends { toJSON(): infer Form }
      ? Json<Form>
      : T extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | Uint8Array
        ? unknown
        : T extends readonly unknown[]
          ? {
              [Index in keyof T]: undefined extends T[Index]
                ? Json<Exclude<T[Index], undefined>> | null
                : Json<T[Index]>;
            }
          : {
              [Key in keyof T as 0 extends 1 & T[Key] ? Key : T[Key] extends Dropped ? never : Key]: Json<
                T[Key]
              >;
            };

/**
 * A value as it arrives: a `Date` is a string, and a method is gone. Maps, sets and nested bytes are
 * `unknown`, since JSON and CBOR differ on them.
 */
export type Wire<T> = unknown extends T
  ? T
  : T extends Uint8Array
    ? Uint8Array
    : T extends void
      ? T
      : Json<T>;

const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

/** A value from the wire with its dates back, as the schema that gave it would take it. */
export function withDates(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value), (_key, part: unknown) =>
    typeof part === 'string' && TIMESTAMP.test(part) ? new Date(part) : part,
  );
}
