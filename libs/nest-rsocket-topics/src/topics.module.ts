import {
  Global,
  Module,
  type DynamicModule,
  type FactoryProvider,
  type ModuleMetadata,
} from '@nestjs/common';
import { resolveOptions, type RSocketTopicsOptions } from './options.js';
import { Topics } from './topics.js';

/** The argument of `RSocketTopicsModule.forRootAsync`. */
export interface RSocketTopicsAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  inject?: FactoryProvider['inject'];
  useFactory: FactoryProvider<RSocketTopicsOptions>['useFactory'];
}

/** Makes `Topics` injectable in every module. Import it once. */
@Global()
@Module({})
export class RSocketTopicsModule {
  /** With no options, topics live in this process. */
  static forRoot(options: RSocketTopicsOptions = {}): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  /** For options that come from other providers. */
  static forRootAsync({ imports, inject, useFactory }: RSocketTopicsAsyncOptions): DynamicModule {
    const topics: FactoryProvider<Topics> = {
      provide: Topics,
      inject,
      useFactory: async (...injected: unknown[]) =>
        new Topics(resolveOptions(await useFactory(...injected))).open(),
    };
    return { module: RSocketTopicsModule, imports, providers: [topics], exports: [Topics] };
  }
}
