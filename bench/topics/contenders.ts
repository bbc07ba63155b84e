import 'reflect-metadata';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { createAdapter } from '@socket.io/redis-streams-adapter';
import { Redis } from 'ioredis';
import { RSocketContext, RSocketModule, RSocketServer } from 'nest-rsocket';
import { Client } from 'nest-rsocket/core';
import { RSocketTopicsModule, RedisTopicStore, Topics } from 'nest-rsocket/topics';
import { Server } from 'socket.io';
import { io } from 'socket.io-client';
import { WebSocket, WebSocketServer } from 'ws';

export interface Message {
  n: number;
  text: string;
}

export interface Setup {
  /** The URL of a Redis that the instances share. */
  redis?: string;
  /** Socket.IO pays for recovery only where it is measured. */
  recovers?: boolean;
  ttl?: number;
}

export interface Instance {
  url: string;
  publish(topic: string, message: Message): unknown;
}

interface Contender {
  serve(setup: Setup): Promise<Instance>;
  /** Resolves when the reader is subscribed. */
  read(url: string, onMessage: (message: Message) => void): Promise<unknown>;
}

export const ROOM = 'room';
const HOST = '127.0.0.1';
/** The first delay of our client, which Socket.IO's gets too. */
const RECONNECT_DELAY = 100;

@Controller()
class RoomController {
  constructor(private readonly topics: Topics) {}

  @MessagePattern(ROOM)
  join(@Ctx() context: RSocketContext): AsyncIterable<unknown> {
    return this.topics.subscribe(ROOM, context);
  }
}

const rsocket: Contender = {
  async serve({ redis, ttl }) {
    const store = redis ? new RedisTopicStore({ url: redis }) : undefined;
    @Module({
      imports: [RSocketModule, RSocketTopicsModule.forRoot({ store, history: { ttl } })],
      controllers: [RoomController],
    })
    class AppModule {}
    const strategy = new RSocketServer({ url: `ws://${HOST}:0`, limits: { maxConnections: 20_000 } });
    const app = await NestFactory.createMicroservice(AppModule, { strategy, logger: ['error'] });
    await app.listen();
    const topics = app.get(Topics);
    return { url: strategy.addresses[0], publish: (topic, message) => topics.publish(topic, message) };
  },
  read: (url, onMessage) =>
    new Promise((onPosition) => {
      const read = async (): Promise<void> => {
        for await (const message of new Client(url).stream<Message>(ROOM, undefined, {
          recover: { onPosition },
        })) {
          onMessage(message);
        }
      };
      // Not caught, so that a failure ends the process and the run.
      void read();
    }),
};

const socketIo: Contender = {
  async serve({ redis, recovers }) {
    const http = createServer();
    const server = new Server(http, {
      transports: ['websocket'],
      ...(redis && { adapter: createAdapter(new Redis(redis)) }),
      ...(recovers && { connectionStateRecovery: {} }),
    });
    server.on('connection', (socket) => void socket.join(ROOM));
    await once(http.listen(0, HOST), 'listening');
    const url = `ws://${HOST}:${(http.address() as AddressInfo).port}`;
    return { url, publish: (topic, message) => server.to(topic).emit('m', message) };
  },
  read(url, onMessage) {
    const socket = io(url, { transports: ['websocket'], forceNew: true, reconnectionDelay: RECONNECT_DELAY });
    return new Promise<void>((resolve) => socket.on('m', onMessage).once('connect', resolve));
  },
};

const ws: Contender = {
  async serve() {
    const server = new WebSocketServer({ host: HOST, port: 0 });
    await once(server, 'listening');
    const publish = (_topic: string, message: Message): void => {
      const bytes = Buffer.from(JSON.stringify(message));
      for (const socket of server.clients) socket.send(bytes);
    };
    return { url: `ws://${HOST}:${(server.address() as AddressInfo).port}`, publish };
  },
  read(url, onMessage) {
    const socket = new WebSocket(url).on('message', (bytes: Buffer) =>
      onMessage(JSON.parse(bytes.toString()) as Message),
    );
    return once(socket, 'open');
  },
};

export const CONTENDERS = { 'nest-rsocket': rsocket, 'Socket.IO': socketIo, ws };
export type Name = keyof typeof CONTENDERS;
