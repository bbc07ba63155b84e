import { RSocketError, type CallOptions, type Client } from 'nest-rsocket/core';
import { Exit, Failure } from './failures.js';
import { render } from './items.js';
import { inert, print } from './terminal.js';

const ROUTE = 'nest-rsocket.reflection';
const REMEDY = 'A nest-rsocket server does with the option reflection: true.';
/** A peer decides how long a cell is, and one long cell must not pad all the lines. */
const MAX_COLUMN = 48;

type Fields = Partial<Record<string, unknown>>;

/** Prints the server's AsyncAPI document, or a line for each route in it. */
export async function printReflection(
  client: Client,
  call: CallOptions,
  form: 'list' | 'asyncapi',
): Promise<void> {
  const json = render(await ask(client, call), 'json') as string;
  const { asyncapi, operations } = fieldsOf(JSON.parse(json));
  // A handler with a wildcard answers on any route.
  if (typeof asyncapi !== 'string') {
    throw new Failure(
      Exit.CALL_FAILED,
      `The server does not describe its routes: ${ROUTE} gave no AsyncAPI document. ${REMEDY}`,
    );
  }
  await print(form === 'asyncapi' ? json : table(rowsOf(operations)));
}

async function ask(client: Client, call: CallOptions): Promise<unknown> {
  try {
    return await client.send(ROUTE, undefined, call);
  } catch (error) {
    // 400 comes from a wildcard's handler that wants data or another interaction.
    const isOff = error instanceof RSocketError && error.remote && [400, 404].includes(error.status ?? 0);
    if (!isOff) throw error;
    throw new Failure(
      Exit.CALL_FAILED,
      `The server does not describe its routes (${error.status}: ${error.message}). ${REMEDY}`,
    );
  }
}

function fieldsOf(value: unknown): Fields {
  return typeof value === 'object' && value !== null ? value : {};
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? inert(value) : '';
}

/** Each route once, in order, with its interactions and its description. */
function rowsOf(operations: unknown): string[][] {
  const routes = new Map<string, { interactions: Set<string>; description: string }>();
  for (const operation of Object.values(fieldsOf(operations)).map(fieldsOf)) {
    if (typeof operation['x-rsocket-route'] !== 'string') continue;
    const route = textOf(operation['x-rsocket-route']) || '""';
    const row = routes.get(route) ?? { interactions: new Set(), description: '' };
    row.interactions.add(textOf(operation['x-rsocket-interaction']));
    row.description ||= textOf(operation.description);
    routes.set(route, row);
  }
  return [...routes]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([route, { interactions, description }]) => [route, [...interactions].join(','), description]);
}

function table(rows: string[][]): string {
  const [first, second] = [0, 1].map((column) =>
    rows.reduce(
      (width, { [column]: { length } }) => (length > MAX_COLUMN ? width : Math.max(width, length)),
      0,
    ),
  );
  const line = ([route, interactions, description]: string[]): string =>
    `${route.padEnd(first)}  ${interactions.padEnd(second)}  ${description}`.trimEnd();
  return rows.map((row) => `${line(row)}\n`).join('');
}
