import { StreamTable } from './stream-table.js';

it.each([
  ['client', 1, 0x7fffffff],
  ['server', 2, 0x7ffffffe],
] as const)("a %s's stream ids wrap at 31 bits and skip those in use", (role, first, last) => {
  const table = new StreamTable(role);
  table.add({ id: table.nextId(), isRequester: true } as any);
  expect(table.get(first)).toBeDefined();
  Object.assign(table, { lastId: last - 2 });
  expect([table.nextId(), table.nextId()]).toEqual([last, first + 2]);
});
