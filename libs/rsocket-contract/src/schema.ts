import type { DataType } from 'nest-rsocket/core';

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Verdict<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

type ToJsonSchema = (options: {
  target: string;
  libraryOptions?: Record<string, unknown>;
}) => Record<string, unknown>;

/** A Standard Schema, such as those of zod, valibot and arktype. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

/** What a schema takes, and what it gives after its transforms. */
export type Taken<S, Otherwise> = S extends Schema
  ? NonNullable<S['~standard']['types']>['input']
  : Otherwise;
export type Given<S, Otherwise> = S extends Schema
  ? NonNullable<S['~standard']['types']>['output']
  : Otherwise;

/** A type with no check: every value passes as it is. */
export function unchecked<T>(): Schema<T> {
  return {
    '~standard': { version: 1, vendor: 'nest-rsocket', validate: (value) => ({ value: value as T }) },
  };
}

/** `undefined` where the schema has no JSON Schema form. */
export function jsonSchemaOf(
  schema: Schema,
  side: 'input' | 'output',
  libraryOptions?: Record<string, unknown>,
): Record<string, unknown> | undefined {
  try {
    const { jsonSchema } = schema['~standard'] as { jsonSchema?: Record<typeof side, ToJsonSchema> };
    return jsonSchema?.[side]({ target: 'draft-07', libraryOptions });
  } catch {
    return undefined;
  }
}

/** `undefined` for an async schema, which cannot tell in time. */
export function accepts(schema: Schema, value: unknown): boolean | undefined {
  try {
    const verdict = schema['~standard'].validate(value);
    return 'then' in verdict ? void verdict.catch(() => {}) : !verdict.issues;
  } catch {
    return false;
  }
}

/** A JSON Schema, or in its place one of valibot's own schemas, which has the last three keys. */
interface Form {
  readonly type?: unknown;
  readonly $ref?: string;
  readonly definitions?: Record<string, Form>;
  readonly anyOf?: Form[];
  readonly oneOf?: Form[];
  readonly wrapped?: Form;
  readonly literal?: unknown;
  readonly options?: unknown;
}

/** One that allows `null` is not, since only the codec can tell that from the text 'null'. */
function isText(form: Form | string | undefined): boolean {
  if (typeof form === 'string' || form?.type === 'string') return true;
  if (form?.type === 'optional') return isText(form.wrapped);
  const choices = form?.anyOf ?? form?.oneOf ?? form?.options ?? [form?.literal].filter(Boolean);
  return Array.isArray(choices) && choices.length > 0 && choices.every(isText);
}

/** Spring sends text and bytes raw and unlabelled, so only the schema tells them from encoded values. */
export function dataTypeOf(schema: Schema | undefined, side: 'input' | 'output'): DataType | undefined {
  if (!schema) return undefined;
  const form = (jsonSchemaOf(schema, side) ?? schema) as Form;
  // A schema with a name is a reference to its definition.
  if (isText(form.definitions?.[form.$ref?.split('/').pop() ?? ''] ?? form)) return 'string';
  // Bytes have no JSON Schema, so the schema is shown some. Node's Buffer passes for a Uint8Array too.
  const bytes =
    (globalThis as { Buffer?: { from(values: number[]): unknown } }).Buffer?.from([0]) ?? Uint8Array.of(0);
  return accepts(schema, {}) === false && accepts(schema, bytes) ? 'bytes' : undefined;
}
