import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import { channel, contract, event, request, stream, unchecked } from 'nest-rsocket/contract';
import * as v from 'valibot';
import { z } from 'zod';

const isFree = async (id: string) => id !== 'TAKEN';

/** The same two schemas in each library. */
export const LIBRARIES = {
  zod: { Position: z.object({ id: z.string(), feet: z.number().min(0) }), Name: z.string() },
  'async zod': {
    Position: z.object({ id: z.string().refine(isFree), feet: z.number().min(0) }),
    Name: z.string().refine(isFree),
  },
  valibot: {
    Position: v.object({ id: v.string(), feet: v.pipe(v.number(), v.minValue(0)) }),
    Name: v.string(),
  },
  'valibot with JSON Schema': {
    Position: toStandardJsonSchema(v.object({ id: v.string(), feet: v.pipe(v.number(), v.minValue(0)) })),
    Name: toStandardJsonSchema(v.string()),
  },
  'async valibot': {
    Position: v.objectAsync({
      id: v.pipeAsync(v.string(), v.checkAsync(isFree)),
      feet: v.pipe(v.number(), v.minValue(0)),
    }),
    Name: v.pipeAsync(v.string(), v.checkAsync(isFree)),
  },
  arktype: { Position: type({ '+': 'delete', id: 'string', feet: 'number >= 0' }), Name: type('string') },
};

export function radarOf({ Position, Name }: any) {
  return contract({
    find: request('radar.{id}', {
      output: Position,
      errors: { 404: z.object({ id: z.string() }) },
      idempotent: true,
    }),
    rename: request('radar.{id}.rename', { input: Name }),
    move: request('radar.move', { input: Position, output: Position }),
    ping: event('radar.ping', { input: Position }),
    sweep: stream('radar.sweep', { input: Position, output: Position }),
    track: channel('radar.track', { input: Position, output: unchecked<string>() }),
  });
}
