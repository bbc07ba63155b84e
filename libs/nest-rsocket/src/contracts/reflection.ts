import {
  asyncApi,
  channel,
  event,
  request,
  stream,
  type AnyEndpoint,
  type AsyncApiDocument,
} from 'nest-rsocket/contract';
import type { Registration } from '../handlers/registration.js';

export const REFLECTION_ROUTE = 'nest-rsocket.reflection';

const ENDPOINTS = {
  requestResponse: request,
  fireAndForget: event,
  requestStream: stream,
  requestChannel: channel,
};

/** A document of all handlers. One with no contract has its route and its interactions, and open messages. */
export function reflect(registrations: readonly Registration[]): AsyncApiDocument {
  const contracts = registrations.flatMap(({ contract, pattern, serves }) => {
    const endpoints: AnyEndpoint[] = contract
      ? [contract.endpoint]
      : serves.flatMap((name) =>
          name === 'metadataPush' ? [] : [(ENDPOINTS[name] as typeof event)(pattern)],
        );
    return endpoints.map((endpoint) => ({ [`${pattern}-${endpoint.interaction}`]: endpoint }));
  });
  return asyncApi(contracts, { title: 'RSocket routes', version: '1' });
}

/** The router would take two contracts on one route, as long as their interactions differ. */
export function refuseSharedRoutes(registrations: readonly Registration[]): void {
  const byRoute = new Map<string, Registration>();
  for (const registration of registrations) {
    if (!registration.contract) continue;
    const { pattern, name } = registration;
    const rival = byRoute.get(pattern);
    const problem =
      rival?.contract!.endpoint === registration.contract.endpoint
        ? 'has two handlers'
        : 'is in two contracts';
    if (rival) {
      throw new TypeError(`The route '${pattern}' ${problem}: ${rival.name} and ${name}. Remove one.`);
    }
    byRoute.set(pattern, registration);
  }
}
