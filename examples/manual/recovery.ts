import { Controller, Injectable } from '@nestjs/common';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { RSocketClient, RSocketContext, RSocketError, tracked } from 'nest-rsocket';
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { cleanUpAfter, clientOf, serve } from './support.js';

interface Order {
  id: number;
  total: number;
}

/** Stands for a table that every instance can read. */
@Injectable()
class OrderLog extends EventEmitter {
  private readonly rows: Order[] = [];

  add(total: number): void {
    this.rows.push({ id: this.rows.length + 1, total });
    this.emit('added');
  }

  async newestId(): Promise<number> {
    return this.rows.length;
  }

  async *after(id: number, signal: AbortSignal): AsyncGenerator<Order> {
    this.emit('asked');
    for (let next = id; ; next++) {
      while (next >= this.rows.length) await once(this, 'added', { signal });
      yield this.rows[next];
    }
  }
}

@Controller()
class OrdersController {
  constructor(private readonly log: OrderLog) {}

  // #region handler
  @MessagePattern('orders.changes')
  async *changes(@Ctx() context: RSocketContext) {
    const start = Number(context.lastPosition ?? (await this.log.newestId()));
    if (!Number.isSafeInteger(start) || start < 0) throw new RSocketError('No such order', { status: 400 });
    context.checkpoint(String(start));
    for await (const order of this.log.after(start, context.signal)) yield tracked(order.id, order);
  }
  // #endregion handler
}

@Controller()
class GatewayController {
  constructor(private readonly orders: RSocketClient) {}

  // #region relay
  @MessagePattern('orders.changes')
  changes() {
    return this.orders.stream('orders.changes');
  }
  // #endregion relay

  // #region changed
  @MessagePattern('orders.totals')
  async *totals(@Ctx() { lastPosition, signal }: RSocketContext) {
    let position = lastPosition;
    const recover = { from: lastPosition, onPosition: (next: string) => (position = next) };
    for await (const order of this.orders.stream<Order>('orders.changes', undefined, { recover, signal })) {
      yield tracked(position!, order.total);
    }
  }
  // #endregion changed
}

async function read(client: RSocketClient, show: (order: unknown) => Promise<void>): Promise<void> {
  // #region reader
  for await (const order of client.stream('orders.changes', undefined, { recover: true })) await show(order);
  // #endregion reader
}

interface PageStorage {
  getItem(key: string): string | null;
  setItem(key: string, value: string): void;
}

function afterReload(client: RSocketClient, sessionStorage: PageStorage) {
  // #region reload
  const orders = client.stream('orders.changes', undefined, {
    recover: {
      from: sessionStorage.getItem('orders'), // null at first
      onPosition: (position) => sessionStorage.setItem('orders', position),
    },
  });
  // #endregion reload
  return orders;
}

const instanceOf = (log: OrderLog) =>
  serve({ controllers: [OrdersController], providers: [{ provide: OrderLog, useValue: log }] });

async function first(items: AsyncIterable<unknown>): Promise<unknown> {
  for await (const item of items) return item;
  return undefined;
}

async function anotherServer(): Promise<void> {
  const log = new OrderLog();
  const servers = [await instanceOf(log), await instanceOf(log)];
  const client = clientOf(servers[0].url, { url: servers.map(({ url }) => url), balance: 'failover' });
  const shown: unknown[] = [];
  log.once('asked', () => log.add(10));
  const reading = read(client, async (order) => {
    if (shown.push(order) === 2) throw new Error('Enough');
    await servers[0].app.close();
    log.add(20);
  });
  await assert.rejects(reading, /Enough/);
  assert.deepEqual(shown, [
    { id: 1, total: 10 },
    { id: 2, total: 20 },
  ]);
}

async function reloadThroughGateway(): Promise<void> {
  const log = new OrderLog();
  const providers = [{ provide: RSocketClient, useValue: (await instanceOf(log)).client }];
  const { client } = await serve({ controllers: [GatewayController], providers });
  let kept: string | null = null;
  const storage = { getItem: () => kept, setItem: (_key: string, value: string) => (kept = value) };
  log.once('asked', () => [10, 20, 30].forEach((total) => log.add(total)));
  assert.deepEqual(await first(afterReload(client, storage)), { id: 1, total: 10 });
  assert.deepEqual(await first(afterReload(client, storage)), { id: 2, total: 20 });

  const recover = { from: '1', onPosition: (position: string) => (kept = position) };
  for (const total of [20, 30]) {
    assert.equal(await first(client.stream('orders.totals', undefined, { recover })), total);
    recover.from = kept!;
  }
}

export async function run(): Promise<void> {
  await cleanUpAfter(anotherServer, reloadThroughGateway);
}
