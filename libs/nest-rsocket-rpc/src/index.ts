export { createRpcClient, type RpcCallOptions, type RpcClient, type RpcClientOptions } from './client.js';
export { RSocketRpcModule } from './rpc.module.js';
export { RpcMetadata, RpcService, type RpcImplementation } from './service.js';
