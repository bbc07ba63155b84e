/** What a scenario needs its server to turn on. */
export type Feature = 'none' | 'resume' | 'lease' | 'security' | 'grace';

export const LEASED_REQUESTS = 2;

export const SCENARIOS = {
  'request-response': 'none',
  'fire-and-forget': 'none',
  stream: 'none',
  channel: 'none',
  errors: 'none',
  cancel: 'none',
  'back-pressure in a stream': 'none',
  'back-pressure in a channel': 'none',
  resume: 'resume',
  lease: 'lease',
  passwords: 'security',
  'tokens and their renewal': 'security',
  'graceful close by the client': 'none',
  'graceful close by the server': 'grace',
} satisfies Record<string, Feature>;

export type ScenarioName = keyof typeof SCENARIOS;
