import { query, subscribe } from '../../examples/manual/graphql.js';
import { join } from 'node:path';
import { ErrorCode, RSocketClient } from 'nest-rsocket';
import { collect, failure } from '../support/events.js';
import { Program } from './broker/programs.js';
import { buildMavenProject } from './support/maven-build.js';
import { START_TIMEOUT_MS } from './support/spring-peer.js';

const AIRCRAFT = 'query ($id: ID!) { aircraft(id: $id) { id altitude } }';
const ALTITUDES = 'subscription ($id: ID!) { altitudes(id: $id) }';
const CLIMB = [1000, 2000, 3000].map((altitudes) => ({ data: { altitudes } }));
const LOST = { message: 'Radar lost', extensions: { classification: 'NOT_FOUND', sector: 7 } };
const INVALID = {
  message: expect.stringContaining('wings'),
  extensions: { classification: 'ValidationError' },
};

let client: RSocketClient;

beforeAll(async () => {
  const jar = join(await buildMavenProject({ folder: 'spring-graphql' }), 'graphql-peer.jar');
  const spring = new Program('java', [
    '-XX:TieredStopAtLevel=1',
    '-Djava.net.preferIPv4Stack=true',
    '-jar',
    jar,
  ]);
  const [, port] = await spring.printed(/started on port (\d+)\s/);
  client = new RSocketClient({ url: `tcp://127.0.0.1:${port}`, gracePeriod: 0 });
}, START_TIMEOUT_MS);
afterAll(() => client?.close());

describe("the manual's recipe, against Spring for GraphQL", () => {
  it('runs a query', async () => {
    expect(await query(client, AIRCRAFT, { id: 'é' })).toEqual({
      data: { aircraft: { id: 'é', altitude: 9000 } },
    });
  });

  it("keeps a query's errors", async () => {
    expect(await query(client, AIRCRAFT, { id: 'lost' })).toEqual({
      data: { aircraft: null },
      errors: [{ ...LOST, path: ['aircraft'], locations: [{ line: 1, column: 20 }] }],
    });
    expect(await query(client, '{ wings }')).toMatchObject({ errors: [INVALID] });
  });

  it('runs a subscription', async () => {
    expect(await collect(subscribe(client, ALTITUDES, { id: 'a' }))).toEqual(CLIMB);
  });

  it('keeps the errors of a subscription that does not start', async () => {
    expect(await collect(subscribe(client, 'subscription { wings }'))).toMatchObject([
      {
        errors: [
          { message: INVALID.message, errorType: 'ValidationError', locations: [{ line: 1, column: 16 }] },
        ],
      },
    ]);
  });

  it('throws with the text that Spring sends for one that fails later', async () => {
    const results: unknown[] = [];
    const read = async () => {
      for await (const result of subscribe(client, ALTITUDES, { id: 'lost' })) results.push(result);
    };
    expect(await failure(read())).toMatchObject({
      code: ErrorCode.APPLICATION_ERROR,
      message: 'GraphQL subscription ended with error(s): [Radar lost]',
    });
    expect(results).toEqual(CLIMB);
  });

  it('throws for a query that is sent as a subscription', async () => {
    const error = await failure(collect(subscribe(client, AIRCRAFT, { id: 'a' })));
    expect(error).toMatchObject({ code: ErrorCode.INVALID, remote: true });
  });
});
