import { Parser } from '@asyncapi/parser';
import { Controller } from '@nestjs/common';
import { EventPattern, MessagePattern } from '@nestjs/microservices';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import { ConnectPattern, Handle } from 'nest-rsocket';
import { asyncApi, contract, request } from 'nest-rsocket/contract';
import * as v from 'valibot';
import { z } from 'zod';
import { ada, bob, outcome, startSecured, users } from '../security/harness.js';
import { answer } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';
import { LIBRARIES, radarOf } from './radar.js';

const INFO = { title: 'Radar', version: '1.0.0' };

async function errorsIn(document: object) {
  const { diagnostics } = await new Parser().parse(JSON.stringify(document));
  return diagnostics
    .filter(({ severity }) => severity === 0)
    .map(({ message, path }) => `${path.join('/')}: ${message}`);
}

describe('asyncApi', () => {
  it('gives a valid document for the contracts of all libraries together', async () => {
    const document = asyncApi(Object.values(LIBRARIES).map(radarOf), INFO);
    expect(await errorsIn(document)).toEqual([]);
    expect(await errorsIn({ ...document, channels: {} })).not.toEqual([]);
    expect(Object.keys(document.operations)).toHaveLength(6 * Object.keys(LIBRARIES).length);
  });

  it.each(['zod', 'valibot with JSON Schema', 'arktype'])('describes the messages of %s', (library) => {
    const { channels, operations, components } = asyncApi(radarOf(LIBRARIES[library]), INFO);
    expect(channels.find).toMatchObject({ address: 'radar.{id}', parameters: { id: {} } });
    expect(operations.sweep).toMatchObject({ 'x-rsocket-interaction': 'stream', reply: expect.anything() });
    expect(operations.ping.reply).toBeUndefined();
    expect(components.schemas['find.output']).toMatchObject({
      properties: { feet: { type: 'number', minimum: 0 } },
    });
    expect(channels['find.reply']).toMatchObject({ messages: { error404: { 'x-rsocket-status': 404 } } });
  });

  it('leaves open only the part that has no JSON Schema', () => {
    const outputs = [
      z.object({ id: z.string(), at: z.date() }),
      toStandardJsonSchema(v.object({ id: v.string(), at: v.date() })),
      type({ id: 'string', at: 'Date' }),
    ];
    for (const output of outputs) {
      const { properties }: any = asyncApi({ at: request('at', { output }) }, INFO).components.schemas[
        'at.output'
      ];
      expect([properties.id.type, properties.at.type]).toEqual(['string', undefined]);
    }
    expect(asyncApi(radarOf(LIBRARIES.valibot), INFO).components.schemas['find.output']).toEqual({});
  });

  it('keeps recursive schemas and constrained variables valid', async () => {
    const Tree = z.object({
      get children() {
        return z.array(Tree);
      },
    });
    const document = asyncApi(
      contract({ 'the tree': request('tree.{id:[0-9]{2}}', { input: Tree, output: z.array(Tree) }) }),
      INFO,
    );
    expect(await errorsIn(document)).toEqual([]);
    expect(document.channels.the_tree.address).toBe('tree.{id}');
  });
});

describe('reflection', () => {
  const ROUTE = 'nest-rsocket.reflection';

  @Controller()
  class Mixed {
    @Handle(radarOf(LIBRARIES.zod).find) find() {}
    @MessagePattern({ cmd: 'sum' }) sum() {}
    @MessagePattern('files.{*path}') async *files() {}
    @EventPattern('note') note() {}
    @ConnectPattern('secret-door') connect() {}
  }

  it('is off by default', async () => {
    expect(await outcome((await startApp({ controllers: [Mixed] })).client.send(ROUTE))).toBe(404);
  });

  it('describes every handler, with or without a contract', async () => {
    const document = await answer(
      (await startApp({ controllers: [Mixed], server: { reflection: true } })).client.send(ROUTE),
    );
    expect(await errorsIn(document)).toEqual([]);
    expect(
      Object.values<any>(document.operations).map(
        (one) => `${one['x-rsocket-route']} ${one['x-rsocket-interaction']}`,
      ),
    ).toEqual([
      'radar.{id} request-response',
      '{"cmd":"sum"} request-response',
      '{"cmd":"sum"} fire-and-forget',
      '{"cmd":"sum"} stream',
      'files.{*path} stream',
      'note fire-and-forget',
    ]);
  });

  it('tells nothing until the rules let it', async () => {
    const rules = (all) => all.setup().permitAll().route(ROUTE).hasRole('ADMIN').anyRequest().permitAll();
    const { client, log } = await startSecured(
      { simple: { users }, rules },
      { server: { reflection: true } },
    );
    const outcomes = await Promise.all(
      [undefined, bob, ada].map((auth) => outcome(client.send(ROUTE, undefined, { auth }))),
    );
    expect(outcomes).toEqual([401, 403, expect.objectContaining({ asyncapi: '3.0.0' })]);
    expect(log.lines.join()).not.toContain(ROUTE);
  });
});
