import { contract, request, stream } from 'nest-rsocket/contract';
import * as z from 'zod';

const Transmission = z.object({
  from: z.string().min(1).max(20),
  text: z.string().min(1).max(200),
});
export type Transmission = z.infer<typeof Transmission>;

/** One topic, which everybody hears. */
export const radio = contract({
  say: request('radio.say', { description: 'Tells every listener', input: Transmission }),
  listen: stream('radio.listen', {
    description: 'What is said from now, or after a position',
    output: Transmission,
  }),
});
