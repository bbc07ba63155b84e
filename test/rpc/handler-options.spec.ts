import 'reflect-metadata';
import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { answer, errorOf } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

const codec = {
  encode: (value: unknown) => (value as number).toString(2),
  decode: (bytes: Uint8Array) => parseInt(Buffer.from(bytes).toString(), 2),
};

function serving(options: object) {
  @Controller()
  class DoubleController {
    @MessagePattern('double', options)
    double(value: number) {
      return value * 2;
    }
  }
  return startApp({ controllers: [DoubleController] });
}

it("uses a handler's codec in place of the connection's", async () => {
  const { client } = await serving({ codec });
  expect(await answer(client.send('double', 5, { codec }))).toBe(10);
  const bytes = await answer(client.send('double', '101', { responseType: 'bytes' }));
  expect(Buffer.from(bytes).toString()).toBe('1010');
});

it('serves exactly the listed interactions', async () => {
  const { client } = await serving({ interaction: ['stream', 'fire-and-forget'] });
  expect(await answer(client.stream('double', 2))).toBe(4);
  expect((await errorOf(client.channel('double', [2]))).message).toMatch(/Supported: .*stream/);
});

it.each([
  [{ interaction: ['stream', 'unary'] }, "has interaction 'unary'"],
  [{ interaction: [] }, 'lists no interaction'],
  [{ codec: { encode: codec.encode } }, 'needs a codec with encode and decode'],
])('does not start with %j', async (options, problem) => {
  await expect(serving(options)).rejects.toThrow(problem);
});
