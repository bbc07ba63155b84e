export { withAddress, type Address } from './address.js';
export { brokerOptions, type BrokerOptions } from './broker-options.js';
export {
  BROKER_FRAME_MIME_TYPE,
  decodeBrokerFrame,
  encodeBrokerFrame,
  type BrokerFrame,
} from './frames/frames.js';
export type { Tags } from './frames/tags.js';
