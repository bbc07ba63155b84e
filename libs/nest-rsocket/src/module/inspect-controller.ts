import type { Type } from '@nestjs/common';
import { PARAMTYPES_METADATA } from '@nestjs/common/constants.js';
import { MetadataScanner } from '@nestjs/core';
import {
  PARAM_ARGS_METADATA,
  PATTERN_HANDLER_METADATA,
  TRANSPORT_METADATA,
} from '@nestjs/microservices/constants.js';
import { RpcParamtype } from '@nestjs/microservices/enums/rpc-paramtype.enum.js';
import { describeHandler, isGeneratorFunction, parametersOf } from '../handlers/description.js';
import { checkRouteParams, warnOfMisspeltOptions } from './handler-checks.js';

/** Records what only the class can tell of its handlers. It must run before Nest wraps them. */
export function inspectController(controller: Type): void {
  const prototype = controller.prototype as Record<string, object>;
  for (const key of new MetadataScanner().getAllMethodNames(prototype)) {
    const method = prototype[key];
    const isForBuiltInTransport = typeof Reflect.getMetadata(TRANSPORT_METADATA, method) === 'number';
    if (!Reflect.hasMetadata(PATTERN_HANDLER_METADATA, method) || isForBuiltInTransport) continue;
    const name = `${controller.name}.${key}`;
    checkRouteParams(name, method, parametersOf(prototype, key).routeParams);
    warnOfMisspeltOptions(name, method);
    describeHandler(method, {
      name,
      isGenerator: isGeneratorFunction(method),
      payloadClass: payloadClassOf(controller, key),
    });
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
