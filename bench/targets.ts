import { CEILING, HEADLINES, JS_TCP, JS_WS, NEST, valueOf, type Comparison } from './comparisons.js';
import { METRIC, bestOf, spreadOf, type Run, type Spread } from './results.js';
import { WORKLOAD_NAMES, type WorkloadName } from './workloads/index.js';

export interface Target extends Comparison {
  bound: '≥' | '≤';
  goal: number;
  /** Of a figure that is no ratio. */
  unit?: string;
  /** Otherwise the median run decides. */
  inEveryRun?: true;
}

const { serverCpu, clientCpu, growth, resident, heap } = METRIC;
const { busy, generator, connections } = HEADLINES;

const atLeast = (goal: number, comparison: Comparison): Target => ({ ...comparison, bound: '≥', goal });
const atMost = (goal: number, comparison: Comparison, unit?: string): Target => ({
  ...comparison,
  bound: '≤',
  goal,
  unit,
});

export const TARGETS: Target[] = [
  { ...atLeast(2.5, busy), inEveryRun: true },
  atLeast(3, { ...busy, against: JS_TCP }),
  atLeast(0.8, { ...busy, against: CEILING }),
  atLeast(1.5, { ...busy, title: 'The same, with a JWT at setup', row: 'rsocket-tcp-jwt-setup' }),
  atLeast(1, HEADLINES.jwt),
  atLeast(2, HEADLINES.intercepted),
  atLeast(0.7, {
    ...busy,
    title: 'The same, with telemetry',
    row: 'rsocket-tcp-telemetry',
    against: { name: 'without', rows: [busy.row] },
  }),
  atLeast(2, { ...busy, title: 'The same, over WebSocket', row: 'rsocket-ws', against: JS_WS }),
  atLeast(0.85, {
    title: 'Requests under a contract',
    work: 'contract',
    row: 'zod-contract',
    against: { name: 'parsing by hand', rows: ['zod-by-hand'] },
  }),
  atLeast(1, HEADLINES.loneOnWebSocket),
  atLeast(1, connections),
  atLeast(0.9, { ...connections, against: CEILING }),
  atLeast(1.5, { ...generator, against: NEST }),
  atLeast(0.9, { ...generator, against: CEILING }),
  atLeast(2, HEADLINES.observable),
  atLeast(1.3, HEADLINES.near),
  atLeast(0.95, HEADLINES.json),
  atLeast(1, HEADLINES.bytes),
  atLeast(1, HEADLINES.bytesOnWebSocket),
  atMost(
    16,
    { title: 'Stalled reader', work: 'stalled', row: busy.row, metrics: [growth] },
    'MiB, and it survives',
  ),
  atMost(8, { title: 'Idle connection', work: 'idle', row: busy.row, metrics: [resident, heap] }, 'KiB'),
  ...WORKLOAD_NAMES.filter((work) => work.startsWith('growth-')).map((work) =>
    atMost(1.5, {
      title: `Ten times the ${work.replace('growth-', '')}`,
      work,
      row: 'x10',
      against: { name: 'the CPU per unit, at either end', rows: ['x1'] },
      metrics: [serverCpu, clientCpu],
    }),
  ),
];

const needs = ({ row, against }: Target, id: string): boolean =>
  row === id || Boolean(against?.rows.includes(id));

export function isInTarget(work: WorkloadName, id: string): boolean {
  return TARGETS.some((target) => target.work === work && needs(target, id));
}

export function judge(target: Target, runs: Run[]): { measured?: Spread; verdict: string } {
  const { work, row, bound, goal, inEveryRun } = target;
  const results = runs.map((run) => run.workloads[work]);
  const rows = results.flatMap((result) => result?.rows ?? []);
  if (rows.some(({ id, failure }) => failure && needs(target, id))) return { verdict: 'failed' };
  const measured = spreadOf(runs.map((run) => valueOf(target, run)));
  if (!measured) return { verdict: 'not run' };
  if (results.some((result) => bestOf(result, [row], METRIC.survived) === 0)) {
    return { measured, verdict: 'missed: the stream was lost' };
  }
  const deciding = inEveryRun ? [measured.low, measured.high] : [measured.median];
  const isMet = deciding.every((value) => (bound === '≥' ? value >= goal : value <= goal));
  return { measured, verdict: isMet ? 'met' : 'missed' };
}
