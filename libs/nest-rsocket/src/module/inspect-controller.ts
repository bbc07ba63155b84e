import type { CallHandler, ExecutionContext, NestInterceptor, Type } from '@nestjs/common';
import { INTERCEPTORS_METADATA, PARAMTYPES_METADATA } from '@nestjs/common/constants.js';
import { MetadataScanner } from '@nestjs/core';
import {
  PARAM_ARGS_METADATA,
  PATTERN_HANDLER_METADATA,
  TRANSPORT_METADATA,
} from '@nestjs/microservices/constants.js';
import { RpcParamtype } from '@nestjs/microservices/enums/rpc-paramtype.enum.js';
import { isSequence } from 'nest-rsocket/core';
import { mergeMap, of, type Observable } from 'rxjs';
import { RSocketContext } from '../context.js';
import { describeHandler, descriptionIn, extrasOf, isGeneratorFunction } from '../handlers/description.js';
import { paced } from '../handlers/paced.js';

/** The innermost interceptor of a streaming handler: the others, and the filters, then see each item. */
const unrollGenerator: NestInterceptor = {
  intercept(execution: ExecutionContext, next: CallHandler): Observable<unknown> {
    const context: unknown = execution.getArgByIndex(1);
    const request = context instanceof RSocketContext ? context.request : undefined;
    if (!request) return next.handle();
    return next
      .handle()
      .pipe(mergeMap((result) => (isSequence(result) ? paced(result, request) : of(result))));
  },
};

/** Records what only the class can tell of its handlers. It must run before Nest wraps them. */
export function inspectController(controller: Type): void {
  const prototype = controller.prototype as Record<string, object>;
  for (const key of new MetadataScanner().getAllMethodNames(prototype)) {
    const method = prototype[key];
    const isForBuiltInTransport = typeof Reflect.getMetadata(TRANSPORT_METADATA, method) === 'number';
    if (!Reflect.hasMetadata(PATTERN_HANDLER_METADATA, method) || isForBuiltInTransport) continue;
    const extras = extrasOf(method);
    const { name, isChannel } = descriptionIn(extras);
    if (name !== undefined) continue;

    const isGenerator = isGeneratorFunction(method);
    describeHandler(method, {
      name: `${controller.name}.${key}`,
      isGenerator,
      payloadClass: payloadClassOf(controller, key),
    });
    // An interceptor halves the speed of a plain request, so only streams get this one.
    if (isGenerator || isChannel || extras?.interaction === 'stream' || extras?.interaction === 'channel') {
      const interceptors = (Reflect.getMetadata(INTERCEPTORS_METADATA, method) ?? []) as unknown[];
      Reflect.defineMetadata(INTERCEPTORS_METADATA, [...interceptors, unrollGenerator], method);
    }
  }
}

function payloadClassOf(controller: Type, key: string): unknown {
  const types = (Reflect.getMetadata(PARAMTYPES_METADATA, controller.prototype as object, key) ??
    []) as unknown[];
  const parameters = Reflect.getMetadata(PARAM_ARGS_METADATA, controller, key) as
    Record<string, { index: number; data: unknown }> | undefined;
  // With no decorated parameter, Nest passes the payload first.
  if (!parameters) return types[0];
  const whole = Object.entries(parameters).find(
    ([id, { data }]) => id.startsWith(`${RpcParamtype.PAYLOAD}:`) && !data,
  );
  return whole && types[whole[1].index];
}
