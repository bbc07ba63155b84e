import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { logger } from '../logger.js';

/** An application that only starts its microservices never runs its hooks, and is served after this long. */
const INIT_WAIT = 1000;

/** A hybrid application listens before its `onModuleInit` hooks have run. Connections wait here for them. */
@Injectable()
export class StartUp implements OnApplicationBootstrap {
  hasBegun = false;
  isOver = false;
  private finish!: () => void;
  private readonly finished = new Promise<void>((resolve) => (this.finish = resolve));

  onApplicationBootstrap(): void {
    this.isOver = true;
    this.finish();
  }

  async whenOver(): Promise<void> {
    if (this.isOver) return;
    const timer = setTimeout(() => {
      if (this.hasBegun || this.isOver) return;
      logger.warn(
        'RSocket handlers run before onModuleInit. Call app.init() or app.listen() after startAllMicroservices().',
      );
      this.onApplicationBootstrap();
    }, INIT_WAIT);
    await this.finished;
    clearTimeout(timer);
  }
}
