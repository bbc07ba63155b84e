export { asyncApi, type AsyncApiDocument } from './async-api.js';
export {
  channel,
  contract,
  event,
  request,
  stream,
  type AnyEndpoint,
  type Contract,
  type Endpoint,
  type Input,
  type Output,
} from './contract.js';
export { unchecked, type Schema } from './schema.js';
export { typed, type Typed } from './typed.js';
export type { Wire } from './wire.js';
