import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Module, type NestModule } from '@nestjs/common';
import { HttpAdapterHost, ModuleRef } from '@nestjs/core';
import { Security } from '../security.js';
import { HttpGate, type Next } from './http-gate.js';

interface Fastify {
  addHook(
    name: 'preValidation',
    hook: (request: { raw: IncomingMessage; ip: string }, reply: { raw: ServerResponse }, done: Next) => void,
  ): void;
}

/**
 * Puts the gate before every HTTP route. Nest calls `configure` before it adds any route or any module's
 * middleware. The gate goes on the platform itself, where no prefix or version can leave a route out.
 */
@Module({})
export class HttpSecurityModule implements NestModule {
  constructor(
    @Inject(ModuleRef) private readonly moduleRef: ModuleRef,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {}

  configure(): void {
    const security = this.moduleRef.get(Security, { strict: false });
    if (!security.guardsHttp) return;
    const gate = new HttpGate(security);
    const adapter = this.host.httpAdapter;
    if (adapter.getType() === 'fastify') {
      // After the body is read, which would lose the async context.
      adapter
        .getInstance<Fastify>()
        .addHook('preValidation', (request, reply, done) => gate.pass(request, request.raw, reply.raw, done));
    } else {
      adapter.use((request: IncomingMessage & { ip?: string }, response: ServerResponse, next: Next) =>
        gate.pass(request, request, response, next),
      );
    }
  }
}
