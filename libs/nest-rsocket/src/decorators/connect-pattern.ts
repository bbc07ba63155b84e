import { MessagePattern } from '@nestjs/microservices';
import { sourceOf } from 'nest-rsocket/core';
import { isObservable, tap } from 'rxjs';
import { describeHandler, isGeneratorFunction } from '../handlers/description.js';
import { RSOCKET } from '../transport-id.js';

type Method = (this: unknown, ...args: unknown[]) => unknown;

const VALUE_TYPES: unknown[] = [String, Number, Boolean, Array];

/**
 * Handles SETUP and metadata push. Throw to refuse the connection. Without a pattern it matches any
 * route and none; of several that match, the most specific runs. It applies to every RSocket server,
 * unless it names a `transportId`.
 */
export function ConnectPattern(pattern = '**', transportId?: symbol): MethodDecorator {
  return (target, key, descriptor: PropertyDescriptor) => {
    const method = descriptor.value as Method;
    const returnsValue = (): TypeError =>
      new TypeError(
        `${target.constructor.name}.${String(key)} is a @ConnectPattern and must not return a value: ` +
          'there is no response to carry it. To refuse the connection, throw.',
      );
    if (
      isGeneratorFunction(method) ||
      VALUE_TYPES.includes(Reflect.getMetadata('design:returntype', target, key))
    ) {
      throw returnsValue();
    }

    // Checked at the method itself, since an interceptor may well wrap an empty result in an object.
    const expectNothing = (value: unknown): void => {
      if (value === undefined) return;
      sourceOf(value)
        ?.dispose()
        ?.catch(() => undefined);
      throw returnsValue();
    };
    const checked: Method = async function (...args) {
      const result = await method.apply(this, args);
      return isObservable(result) ? result.pipe(tap(expectNothing)) : expectNothing(result);
    };
    Object.defineProperty(checked, 'name', { value: method.name });
    for (const name of Reflect.getMetadataKeys(method)) {
      Reflect.defineMetadata(name, Reflect.getMetadata(name, method), checked);
    }
    descriptor.value = checked;
    describeHandler(checked, { connectPattern: pattern, isForEveryServer: transportId === undefined });
    return MessagePattern(`rsocket:connect:${pattern}`, transportId ?? RSOCKET)(target, key, descriptor);
  };
}
