import type { AnyEndpoint, Contract } from './contract.js';
import { jsonSchemaOf, type Schema } from './schema.js';

type Json = Record<string, unknown>;

/** An AsyncAPI 3 document. Each operation also has `x-rsocket-route` and `x-rsocket-interaction`. */
export interface AsyncApiDocument {
  asyncapi: string;
  info: { title: string; version: string; description?: string };
  defaultContentType: string;
  channels: Record<string, Json>;
  operations: Record<string, Json>;
  components: { schemas: Record<string, Json> };
}

/** What makes each library leave open a part that has no JSON Schema, such as a `Date`, and not throw. */
const LENIENT: Partial<Record<string, Json>> = {
  zod: { unrepresentable: 'any' },
  valibot: { errorMode: 'ignore' },
  arktype: { fallback: (context: { base: unknown }) => context.base },
};

const VARIABLE = /\{([\p{L}_$][\p{L}\p{N}_$-]*)(?::(?:[^{}]|\{[^{}]*\})*)?\}/gu;

/** Describes contracts, from the side of the service that handles them. */
export function asyncApi(
  contracts: Contract | readonly Contract[],
  info: AsyncApiDocument['info'],
): AsyncApiDocument {
  if (typeof info?.title !== 'string' || typeof info.version !== 'string') {
    throw new TypeError(
      "asyncApi needs a title and a version, as in asyncApi([radar], { title: 'Radar', version: '1.0.0' }).",
    );
  }
  const document: AsyncApiDocument = {
    asyncapi: '3.0.0',
    info,
    defaultContentType: 'application/json',
    channels: {},
    operations: {},
    components: { schemas: {} },
  };
  for (const [name, endpoint] of [contracts].flat().flatMap((contract) => Object.entries(contract))) {
    const plain = name.replace(/[^\w-]+/g, '_');
    let id = plain;
    for (let count = 2; id in document.operations; count++) id = `${plain}_${count}`;
    describe(document, id, endpoint);
  }
  return document;
}

function describe(document: AsyncApiDocument, id: string, endpoint: AnyEndpoint): void {
  const { route, interaction, input, output, errors, description, idempotent } = endpoint;
  const message = (name: string, schema: Schema | undefined, side: 'input' | 'output'): Json =>
    schema ? { payload: register(document, `${id}.${name}`, schema, side) } : {};
  const names = [...route.matchAll(VARIABLE)].map(([, name]) => name);
  const address = route.replace(VARIABLE, '{$1}');
  // AsyncAPI has no form for an object pattern, a catch-all or every name that a variable may have.
  const hasAddress = /^([^{}?#]|\{[\w-]+\})+$/.test(address);
  document.channels[id] = {
    address: hasAddress ? address : null,
    ...(hasAddress &&
      names.length > 0 && { parameters: Object.fromEntries(names.map((name) => [name, {}])) }),
    messages: { input: message('input', input, 'input') },
  };
  document.operations[id] = {
    action: 'receive',
    channel: { $ref: `#/channels/${id}` },
    ...(description && { description }),
    'x-rsocket-route': route,
    'x-rsocket-interaction': interaction,
    ...(idempotent && { 'x-rsocket-idempotent': true }),
  };
  if (interaction === 'fire-and-forget') return;

  const messages: Json = { output: message('output', output, 'output') };
  for (const [status, details] of Object.entries(errors as Record<string, Schema>)) {
    messages[`error${status}`] = {
      ...message(status, details, 'output'),
      'x-rsocket-status': Number(status),
    };
  }
  document.channels[`${id}.reply`] = { address: null, messages };
  document.operations[id].reply = { channel: { $ref: `#/channels/${id}.reply` } };
}

/** A schema refers to its own parts from its own root, which in the document is somewhere else. */
function register(document: AsyncApiDocument, id: string, schema: Schema, side: 'input' | 'output'): Json {
  const root = `#/components/schemas/${id}`;
  const { $schema, ...form } = jsonSchemaOf(schema, side, LENIENT[schema['~standard'].vendor]) ?? {};
  const rebase = (key: string, value: unknown): unknown =>
    key === '$ref' && typeof value === 'string' && value.startsWith('#') ? root + value.slice(1) : value;
  document.components.schemas[id] = JSON.parse(JSON.stringify(form, rebase)) as Json;
  return { $ref: root };
}
