import * as nest from '@nestjs/common';
import type { PipeTransform, Type } from '@nestjs/common';
import { masked, type Issue } from '../contracts/issues.js';

type Pipe = PipeTransform | Type<PipeTransform>;

type Verdict = { readonly value?: unknown; readonly issues?: readonly Issue[] | undefined };

/** A Standard Schema, as zod, valibot and arktype make. */
interface Schema {
  readonly '~standard': { readonly validate: (value: unknown) => Verdict | Promise<Verdict> };
}

/** The options of Nest 12's `@Payload` and `@Param`. */
interface Options {
  schema?: Schema;
  pipes?: Pipe[];
}

/** What a parameter decorator takes: a pipe, a Standard Schema, or Nest 12's `{ schema, pipes }`. */
export type ParameterCheck = Pipe | Schema | Options;

function isSchema(value: unknown): value is Schema {
  return typeof (value as Partial<Schema> | undefined)?.['~standard']?.validate === 'function';
}

function isPipe(value: unknown): value is Pipe {
  const instance: unknown = typeof value === 'function' ? value.prototype : value;
  return typeof (instance as Partial<PipeTransform> | undefined)?.transform === 'function';
}

/** Whether it is a class of data, and no check. An arktype schema is a function too. */
export function isDataClass(value: unknown): value is Type {
  return typeof value === 'function' && !isSchema(value) && !isPipe(value);
}

/** Throws for options that would validate nothing. */
export function pipesAndSchema(checks: (ParameterCheck | undefined)[]): { pipes: Pipe[]; schema?: Schema } {
  const pipes: Pipe[] = [];
  let schema: Schema | undefined;
  for (const check of checks) {
    if (!check) continue;
    // First, since a zod schema has a `transform` too.
    if (isSchema(check)) pipes.push(pipeOf(check));
    else if (isPipe(check) || typeof check === 'function') pipes.push(check);
    else {
      refuseUnusable(check);
      schema ??= check.schema;
      pipes.push(...pipesAndSchema(check.pipes ?? []).pipes);
    }
  }
  return { pipes, schema };
}

function refuseUnusable(options: Options): void {
  if (Object.keys(options).some((key) => key !== 'schema' && key !== 'pipes')) {
    throw new TypeError('An RSocket parameter takes pipes, Standard Schemas, or { schema, pipes }.');
  }
  if (options.schema && !('StandardSchemaValidationPipe' in nest)) {
    throw new TypeError('The option { schema } needs Nest 12. Pass the schema itself, without the braces.');
  }
}

/** Fails as Nest's own validation pipes do. */
function pipeOf(schema: Schema): PipeTransform {
  return {
    async transform(given: unknown): Promise<unknown> {
      const { value, issues } = await schema['~standard'].validate(given);
      if (!issues) return value;
      throw new nest.BadRequestException(masked(issues));
    },
  };
}
