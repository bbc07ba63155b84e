import { channel, contract, event, request, stream } from 'nest-rsocket/contract';
import * as z from 'zod';

const Position = z.object({
  id: z.string().regex(/^[A-Z0-9]{2,8}$/),
  altitude: z.int().min(0).max(60_000).describe('In feet'),
});
export type Position = z.infer<typeof Position>;

const Area = z.object({ below: z.int().describe('In feet') });
export type Area = z.infer<typeof Area>;

const Station = z.object({
  frequency: z.string().optional(),
  blips: z.int().describe('How many blips the sweeps have made for it'),
  sweeps: z.int(),
});
export type Station = z.infer<typeof Station>;

/** The exact routes are more specific than `radar.{id}`, so they win over it. */
export const radar = contract({
  find: request('radar.{id}', {
    description: 'Where an aircraft is',
    output: Position,
    errors: { 404: z.object({ message: z.string() }) },
    idempotent: true,
  }),
  ping: event('radar.ping', { description: 'Reports a position', input: Position }),
  sweep: stream('radar.sweep', {
    description: 'The aircraft in an area, over and over',
    input: Area,
    output: Position,
  }),
  track: channel('radar.track', {
    description: 'Advice for each position',
    input: Position,
    output: z.enum(['climb', 'maintain']),
  }),
  land: request('radar.land', {
    description: 'Asks to land. The caller must answer cockpit.fuel',
    output: z.string(),
  }),
  station: request('radar.station', {
    description: 'What the radar knows of this connection',
    output: Station,
    idempotent: true,
  }),
});

/** What the server asks of a client. */
export const cockpit = contract({
  fuel: request('cockpit.fuel', { description: 'Minutes of fuel left', output: z.number() }),
});
