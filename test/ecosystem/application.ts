import { randomUUID } from 'node:crypto';
import {
  Catch,
  Controller,
  Module,
  StandardSchemaValidationPipe,
  UseGuards,
  type DynamicModule,
  type ExceptionFilter,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_PIPE } from '@nestjs/core';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Inbound, RSocketContext, RSocketModule, RSocketStream, RouteParam } from 'nest-rsocket';
import { ClsModule, ClsService, ClsServiceManager } from 'nestjs-cls';
import { pino } from 'pino';
import { z } from 'zod';

export const logged: { msg: string; level: number; requestId?: string }[] = [];
export const log = pino(
  { mixin: () => ({ requestId: ClsServiceManager.getClsService().getId() }) },
  { write: (line) => logged.push(JSON.parse(line)) },
);

const Position = z.object({ feet: z.number() });
type Position = z.infer<typeof Position>;

@Controller()
class Flights {
  constructor(private readonly cls: ClsService) {}

  @MessagePattern('climb.{feet}')
  climb(
    @RouteParam('feet', { schema: z.coerce.number() }) feet: number,
    @Payload({ schema: Position }) from: Position,
  ) {
    log.info('climb');
    return { feet: from.feet + feet, requestId: this.cls.getId() };
  }

  @MessagePattern('track')
  async *track(@Inbound(Position) positions: RSocketStream<Position>) {
    for await (const position of positions) yield { ...position, requestId: this.cls.getId() };
  }

  @MessagePattern('limited')
  @Throttle({ default: { limit: 2 } })
  limited() {
    return 'served';
  }

  @MessagePattern('barred')
  @UseGuards({ canActivate: () => false })
  barred() {}

  @MessagePattern('crash')
  crash() {
    throw new Error('secret');
  }
}

/** As an error tracker's filter does. */
@Catch()
class Reporting implements ExceptionFilter {
  catch(error: unknown): never {
    log.warn('reported');
    throw error;
  }
}

@Module({
  imports: [
    RSocketModule,
    ClsModule.forRoot({
      interceptor: {
        mount: true,
        generateId: true,
        idGenerator: (call) =>
          call.switchToRpc().getContext<RSocketContext>().getMetadata()?.requestId ?? randomUUID(),
      },
    }),
    ThrottlerModule.forRoot([{ ttl: 60_000, limit: 1000 }]),
  ],
  controllers: [Flights],
  providers: [
    { provide: APP_GUARD, useClass: ThrottlerGuard },
    { provide: APP_FILTER, useClass: Reporting },
    { provide: APP_PIPE, useValue: new StandardSchemaValidationPipe() },
  ],
})
export class AppModule {
  static with(imports: DynamicModule[]): DynamicModule {
    return { module: AppModule, imports };
  }
}
