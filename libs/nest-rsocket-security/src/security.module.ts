import {
  Global,
  Module,
  type DynamicModule,
  type FactoryProvider,
  type ModuleMetadata,
} from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { RSocketExtensions, RSocketModule } from 'nest-rsocket';
import { keepPayloadFromHttpCode } from './authorization/passport-guards.js';
import { Entrance } from './entrance.js';
import { HttpSecurityModule } from './http/http-security.module.js';
import { secureClasses, secureInstances } from './methods/overrides.js';
import { SecurityContext } from './methods/security-context.js';
import type { RSocketSecurityOptions } from './options.js';
import { Security } from './security.js';
import { inspectApplication } from './start-up-checks.js';
import { TokenService } from './tokens/token.service.js';

/** What `RSocketSecurityModule.forRootAsync` takes: a factory of the options, and what it injects. */
export interface RSocketSecurityAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  inject?: FactoryProvider['inject'];
  useFactory: FactoryProvider<RSocketSecurityOptions>['useFactory'];
}

const entrance: FactoryProvider<Entrance> = {
  provide: Entrance,
  inject: [RSocketExtensions, ModulesContainer],
  useFactory(extensions: RSocketExtensions, modules: ModulesContainer) {
    keepPayloadFromHttpCode();
    secureClasses(modules);
    const interceptor = new Entrance();
    extensions.use({ serverInterceptors: [interceptor] });
    extensions.beforeServing(({ name, routes }) => interceptor.confirm(name, routes));
    return interceptor;
  },
};

/** Importing it secures every RSocket server of the application, and the controllers of its clients. */
@Global()
@Module({ imports: [RSocketModule], providers: [entrance] })
export class RSocketSecurityModule {
  /** Import it once. With no `rules`, the SETUP and every request need authentication. */
  static forRoot(options: RSocketSecurityOptions = {}): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  /** As `forRoot`, with options that depend on other providers. */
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
        const checkProviders = inspectApplication(modules, created);
        // Last, so that a refused start-up leaves no connection open.
        await created.tokens?.revocations.store.open(created.tokens.revocations);
        waiting.open(created, () => {
          checkProviders();
          secureInstances(modules);
        });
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
