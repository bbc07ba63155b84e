import { channel, contract, event, request, stream, unchecked } from 'nest-rsocket/contract';
import * as z from 'zod';

const Position = z.object({ id: z.string(), feet: z.number().min(0) });

export const radar = contract({
  find: request('radar.{id}', { output: Position, errors: { 404: z.object({ id: z.string() }) } }),
  rename: request('radar.{id}.rename', { input: z.string().min(1) }),
  ping: event('radar.ping', { input: Position }),
  sweep: stream('radar.sweep', { input: z.object({ below: z.number() }), output: Position }),
  track: channel('radar.track', { input: Position, output: unchecked<{ climb: boolean }>() }),
});
