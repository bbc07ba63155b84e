import { ValidationPipe, type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { dataTypeOf } from './description.js';
import { InboundStream } from './inbound.js';

const ROLE = Symbol.for('nest-rsocket.parameter-role');

/** What a parameter of ours is to a pipe. Nest would call it `'custom'`, which its pipes pass over. */
export interface Role {
  readonly type: 'body' | 'param' | 'query';
  readonly name: string | undefined;
  readonly schema: unknown;
  /** How many pipes its decorator lists. They run last. */
  readonly ownPipes: number;
}

/** Of a custom decorator, only its `data` reaches the place where pipes run. So the role travels as that. */
export function asData(role: Role): object {
  return { [ROLE]: role };
}

export function roleIn({ data }: ArgumentMetadata): Role | undefined {
  return (data as { [ROLE]?: Role } | undefined)?.[ROLE];
}

/** Runs pipes as Nest does for its own decorators, and for a channel on each item. */
export async function runPipes(
  value: unknown,
  role: Role,
  declared: ArgumentMetadata['metatype'],
  pipes: PipeTransform[],
): Promise<unknown> {
  const { type, name: data, schema } = role;
  const metadata = { type, metatype: declared, data, schema } as ArgumentMetadata;
  if (InboundStream.is(value)) {
    const ofItem = { ...metadata, metatype: value.itemClass } as ArgumentMetadata;
    return value.transformed(async (item) => {
      for (const pipe of pipes) item = await pipe.transform(item, ofItem);
      return item;
    });
  }
  // An entry that is left out, or a call on another transport, has nothing to hold against a class.
  const isAbsent = value === undefined && schema === undefined;
  const isBytes = declared !== String && dataTypeOf(declared) !== undefined;
  // As in `@RouteParam('id', UserByIdPipe) user: User`, where the class is that of the pipe's result.
  const isConverted = data !== undefined && role.ownPipes > 0 && !PRIMITIVES.includes(declared);
  for (const [index, pipe] of pipes.entries()) {
    const isOwn = index >= pipes.length - role.ownPipes;
    if (!(pipe instanceof ValidationPipe)) value = await pipe.transform(value, metadata);
    else if (isAbsent || isBytes || (isConverted && !isOwn)) {
      value = await pipe.transform(value, { ...metadata, type: 'custom' });
    } else value = await (isOwn ? pipe : keepingUnlisted(pipe)).transform(value, metadata);
  }
  return value;
}

const PRIMITIVES: unknown[] = [String, Number, Boolean];

/**
 * A whitelist is for payloads. A route's variables are named by the handler's own pattern, and a metadata
 * entry is often shared by handlers that each declare a part of it.
 */
function keepingUnlisted(pipe: ValidationPipe): ValidationPipe {
  // A subclass's own method may use private fields, which a derived object lacks.
  const isStock = Reflect.get(pipe, 'transform') === Reflect.get(ValidationPipe.prototype, 'transform');
  if (!isStock || Reflect.get(pipe, 'validateCustomDecorators')) return pipe;
  const options = Reflect.get(pipe, 'validatorOptions') as Record<string, unknown>;
  if (!options.whitelist && !options.forbidUnknownValues) return pipe;
  const value = { ...options, whitelist: false, forbidUnknownValues: false };
  return Object.create(pipe, { validatorOptions: { value } }) as ValidationPipe;
}
