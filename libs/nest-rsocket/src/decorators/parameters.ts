import { createParamDecorator, type ExecutionContext, type Type } from '@nestjs/common';
import { PARAMTYPES_METADATA } from '@nestjs/common/constants.js';
import { RSocketContext } from '../context.js';
import { asDeclared, dataTypeOf, extrasOf, noteParameter, parametersOf } from '../handlers/description.js';
import { parseInput } from '../contracts/parsing.js';
import { InboundStream } from '../handlers/inbound.js';
import { openNestSeams } from '../handlers/nest-seams.js';
import { asData, type Role } from '../handlers/parameter-pipes.js';
import { isDataClass, pipesAndSchema, type ParameterCheck } from './checks.js';

/** A parameter that `read` fills on RSocket, and that is `undefined` on any other transport. */
function parameter(
  read: (context: RSocketContext, execution: ExecutionContext) => unknown,
  type: Role['type'],
  name: string | undefined,
  checks: (ParameterCheck | undefined)[],
): ParameterDecorator {
  const factory = (_name: unknown, execution: ExecutionContext): unknown => {
    const context: unknown = execution.getArgByIndex(1);
    return context instanceof RSocketContext ? read(context, execution) : undefined;
  };
  const { pipes, schema } = pipesAndSchema(checks);
  // Pipes need the role unpacked on any transport, also where no RSocket server is made.
  openNestSeams();
  return createParamDecorator(factory)(asData({ type, name, schema, ownPipes: pipes.length }), ...pipes);
}

/** A variable of the route pattern, or without a name all of them. Pipes see it as a `@Param`. */
export function RouteParam(
  nameOrCheck?: string | ParameterCheck,
  ...checks: ParameterCheck[]
): ParameterDecorator {
  const name = typeof nameOrCheck === 'string' ? nameOrCheck : undefined;
  const all = typeof nameOrCheck === 'string' ? checks : [nameOrCheck, ...checks];
  return (target, key, index) => {
    const { routeParams = [] } = parametersOf(target, key!);
    if (name !== undefined) noteParameter(target, key!, { routeParams: [...routeParams, name] });
    const read = ({ params }: RSocketContext): unknown => (name === undefined ? params : params[name]);
    parameter(read, 'param', name, all)(target, key, index);
  };
}

/**
 * The metadata entry of this MIME type, through the type's codec unless declared a string or bytes.
 * Pipes see it as a `@Query`.
 */
export function MetadataParam(mimeType: string, ...checks: ParameterCheck[]): ParameterDecorator {
  return (target, key, index) => {
    const types = Reflect.getMetadata(PARAMTYPES_METADATA, target, key!) as unknown[] | undefined;
    const declared = types?.[index];
    const type = dataTypeOf(declared);
    const read = ({ request, connection }: RSocketContext): unknown =>
      asDeclared(
        (request ?? connection.setup).readMetadata(mimeType, type === 'raw' ? 'bytes' : type),
        declared,
      );
    parameter(read, 'query', mimeType, checks)(target, key, index);
  };
}

/**
 * Makes the handler a channel, and gives it the requester's items as an `RSocketStream`. Pipes run on
 * each item. TypeScript does not reflect a type argument, so to have the items validated, name their
 * class or give a Standard Schema.
 */
export function Inbound(
  itemClassOrCheck?: Type | ParameterCheck,
  ...checks: ParameterCheck[]
): ParameterDecorator {
  const itemClass = isDataClass(itemClassOrCheck) ? itemClassOrCheck : undefined;
  const all = itemClass ? checks : [itemClassOrCheck as ParameterCheck | undefined, ...checks];
  return (target, key, index) => {
    noteParameter(target, key!, { isChannel: true, ...(itemClass && { payloadClass: itemClass }) });
    const read = ({ request, contract }: RSocketContext, execution: ExecutionContext): InboundStream => {
      const items = InboundStream.of(request!, itemClass, extrasOf(execution.getHandler())?.payloadType);
      return contract ? items.transformed((item) => parseInput(contract, asDeclared(item, Buffer))) : items;
    };
    parameter(read, 'body', undefined, all)(target, key, index);
  };
}
