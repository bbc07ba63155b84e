// A Nest server stands in for Spring here. The suite in test/interop runs these functions against Spring itself.
import { Controller } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { ErrorCode, RSocketError, type RSocketClient } from 'nest-rsocket';
import assert from 'node:assert/strict';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, collect, serve } from './support.js';

// #region query
interface Result<Data> {
  data?: Data | null;
  errors?: { message: string; path?: (string | number)[]; extensions?: object }[];
}

export function query<Data>(client: RSocketClient, query: string, variables?: object): Promise<Result<Data>> {
  return firstValueFrom(client.send<Result<Data>>('graphql', { query, variables }));
}
// #endregion query

// #region subscribe
export async function* subscribe<Data>(
  client: RSocketClient,
  query: string,
  variables?: object,
): AsyncGenerator<Result<Data>> {
  try {
    yield* client.stream<Result<Data>>('graphql', { query, variables });
  } catch (error) {
    const isRejected = error instanceof RSocketError && error.code === Number(ErrorCode.REJECTED);
    if (!isRejected || !error.message.startsWith('[')) throw error;
    yield { errors: JSON.parse(error.message) as Result<Data>['errors'] };
  }
}
// #endregion subscribe

@Controller()
class GraphQlController {
  @MessagePattern('graphql')
  answer(@Payload() request: { query: string }): object {
    if (request.query.includes('aircraft')) return { data: { aircraft: { altitude: 9000 } } };
    throw new RSocketError('[{"message":"No such field"}]', { code: ErrorCode.REJECTED });
  }
}

export async function run(): Promise<void> {
  await cleanUpAfter(async () => {
    const { client } = await serve({ controllers: [GraphQlController] });
    // #region use
    const document = 'query ($id: ID!) { aircraft(id: $id) { altitude } }';
    const { data, errors } = await query(client, document, { id: 'LH123' });
    // #endregion use
    assert.deepEqual([data, errors], [{ aircraft: { altitude: 9000 } }, undefined]);
    const results = await collect(subscribe(client, 'subscription { nothing }'));
    assert.deepEqual(results, [{ errors: [{ message: 'No such field' }] }]);
  });
}
