import { Injectable } from '@nestjs/common';
import type { Connection } from 'nest-rsocket/core';
import { RSocketConnection } from '../connection.js';

/** The accepted, open connections of the application's RSocket servers. */
@Injectable()
export class RSocketConnections implements Iterable<RSocketConnection> {
  private readonly byId = new Map<string, Connection>();

  get size(): number {
    return this.byId.size;
  }

  /** The open connection with this `id`, if there is one. */
  get(id: string): RSocketConnection | undefined {
    const connection = this.byId.get(id);
    return connection && RSocketConnection.of(connection);
  }

  find(predicate: (connection: RSocketConnection) => unknown): RSocketConnection | undefined {
    for (const connection of this) if (predicate(connection)) return connection;
    return undefined;
  }

  filter(predicate: (connection: RSocketConnection) => unknown): RSocketConnection[] {
    return [...this].filter(predicate);
  }

  *[Symbol.iterator](): Iterator<RSocketConnection> {
    for (const connection of this.byId.values()) yield RSocketConnection.of(connection);
  }

  /** @internal */
  add(connection: Connection): void {
    this.byId.set(connection.id, connection);
    connection.onClose(() => this.byId.delete(connection.id));
  }
}
