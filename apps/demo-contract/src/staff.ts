import { contract, event, request, stream } from 'nest-rsocket/contract';
import * as z from 'zod';

const Tokens = z.object({
  accessToken: z.string(),
  refreshToken: z.string(),
  expiresAt: z.number().describe('When the access token ends, in milliseconds since the epoch'),
});

const Account = z.object({ name: z.string(), roles: z.array(z.string()).readonly() });
export type Account = z.infer<typeof Account>;

const Employee = z.object({ id: z.int(), name: z.string() });
export type Employee = z.infer<typeof Employee>;

export const auth = contract({
  signIn: request('signin.v1', {
    description: 'Tokens for a password',
    input: z.object({ username: z.string(), password: z.string() }),
    output: Tokens,
  }),
  refresh: request('refresh.v1', {
    description: 'New tokens for a refresh token, which works once',
    input: z.object({ refreshToken: z.string() }),
    output: Tokens,
  }),
  signOut: event('signout.v1', { description: "Revokes the caller's tokens" }),
});

export const staff = contract({
  info: request('info.v1', { description: 'Who the caller is', output: Account, idempotent: true }),
  list: stream('list.v1', { description: 'Every employee', output: Employee }),
  hire: request('hire.v1', {
    description: 'Adds an employee',
    input: z.object({ name: z.string().min(1).max(80) }),
    output: Employee,
  }),
  fire: request('fire.v1', {
    description: 'Removes an employee',
    input: z.object({ id: z.int() }),
    output: Employee,
  }),
});
