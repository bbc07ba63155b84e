import {
  Global,
  Module,
  type DynamicModule,
  type FactoryProvider,
  type ModuleMetadata,
} from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { RSocketExtensions, RSocketModule } from 'nest-rsocket';
import type { ServerInterceptor } from 'nest-rsocket/core';
import { keepPayloadFromHttpCode } from './authorization/passport-guards.js';
import { Gate } from './connections/gate.js';
import { HttpSecurityModule } from './http/http-security.module.js';
import { SecurityContext } from './methods/security-context.js';
import type { RSocketSecurityOptions } from './options.js';
import { Security } from './security.js';
import { inspectApplication } from './start-up-checks.js';
import { TokenService } from './tokens/token.service.js';

export interface RSocketSecurityAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  inject?: FactoryProvider['inject'];
  useFactory: FactoryProvider<RSocketSecurityOptions>['useFactory'];
}

/**
 * Stands in the way before the options are known. If they never come, as without `forRoot` or from a
 * factory that depends on a request-scoped provider, nothing gets past.
 */
class Entrance implements ServerInterceptor {
  gate: Gate | undefined;

  setup(...args: Parameters<Gate['setup']>): Promise<void> {
    return this.opened.setup(...args);
  }

  request(...[request, next]: Parameters<Gate['request']>): void | Promise<void> {
    return this.opened.request(request, next);
  }

  onModuleInit(): Gate {
    return this.opened;
  }

  private get opened(): Gate {
    if (this.gate) return this.gate;
    throw new Error(
      'RSocketSecurityModule has no options. Import RSocketSecurityModule.forRoot({ … }), or forRootAsync ' +
        'with a factory that injects no request-scoped provider.',
    );
  }
}

const entrance: FactoryProvider<Entrance> = {
  provide: Entrance,
  inject: [RSocketExtensions],
  useFactory(extensions: RSocketExtensions) {
    keepPayloadFromHttpCode();
    const interceptor = new Entrance();
    extensions.use({ serverInterceptors: [interceptor] });
    return interceptor;
  },
};

/** Importing it secures every RSocket server of the application, and the controllers of its clients. */
@Global()
@Module({ imports: [RSocketModule], providers: [entrance] })
export class RSocketSecurityModule {
  static forRoot(options: RSocketSecurityOptions = {}): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports = [], inject = [], useFactory }: RSocketSecurityAsyncOptions): DynamicModule {
    const security: FactoryProvider<Security> = {
      provide: Security,
      inject: [Entrance, ModuleRef, ModulesContainer, ...inject],
      async useFactory(
        waiting: Entrance,
        moduleRef: ModuleRef,
        modules: ModulesContainer,
        ...injected: unknown[]
      ) {
        const imported = [...modules.values()].filter(({ metatype }) => metatype === RSocketSecurityModule);
        if (imported.length > 1) {
          throw new Error('RSocketSecurityModule is imported twice. It is global: import it once.');
        }
        const created = await Security.create(await useFactory(...injected), moduleRef);
        inspectApplication(modules, created);
        // Last, so that a refused start-up leaves no connection open.
        await created.tokens?.revocations.store.open(created.tokens.revocations);
        waiting.gate = new Gate(created);
        return created;
      },
    };
    return {
      module: RSocketSecurityModule,
      imports: [...imports, HttpSecurityModule],
      providers: [security, SecurityContext, TokenService],
      exports: [SecurityContext, TokenService],
    };
  }
}
