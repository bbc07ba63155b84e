import { NEST_TCP } from './contenders/index.js';
import { METRIC, bestOf, type Metric, type Run } from './results.js';
import { WORKLOAD_NAMES, type WorkloadName } from './workloads/index.js';

export interface Target {
  title: string;
  work: WorkloadName;
  /** Of several, the highest value counts. */
  metrics: Metric[];
  row: string;
  /** Makes the value a ratio to the best of these rows. */
  against?: string[];
  bound: '≥' | '≤';
  goal: number;
  /** Follows the goal. */
  unit: string;
}

const { rate, serverCpu, clientCpu, p50, growth, resident, heap } = METRIC;
const OURS = 'rsocket-tcp';
const NEST = { against: NEST_TCP, unit: '× Nest TCP' };
const BUSY = { title: 'Requests, 128 in flight', work: 'request-128' as const, row: OURS };

const faster = (goal: number): Pick<Target, 'metrics' | 'bound' | 'goal'> => ({
  metrics: [rate],
  bound: '≥',
  goal,
});
const atMost = (goal: number, ...metrics: Metric[]): ReturnType<typeof faster> => ({
  metrics,
  bound: '≤',
  goal,
});

export const TARGETS: Target[] = [
  { ...BUSY, ...faster(2), ...NEST },
  { ...BUSY, ...faster(3), against: ['rsocket-js-tcp'], unit: '× rsocket-js' },
  { ...BUSY, ...faster(0.8), against: ['ceiling'], unit: '× the ceiling' },
  { ...BUSY, title: 'The same, server CPU', ...atMost(0.45, serverCpu), ...NEST },
  { ...BUSY, title: 'The same, JWT at setup', row: 'rsocket-tcp-jwt-setup', ...faster(1.5), ...NEST },
  { ...BUSY, title: 'The same, JWT per request', row: 'rsocket-tcp-jwt-request', ...faster(1), ...NEST },
  {
    ...BUSY,
    title: 'The same over WebSocket',
    row: 'rsocket-ws',
    ...faster(2),
    against: ['rsocket-js-ws'],
    unit: '× rsocket-js',
  },
  {
    title: 'Requests under a contract',
    work: 'contract',
    row: 'zod-contract',
    ...faster(0.85),
    against: ['zod-by-hand'],
    unit: '× parsing by hand',
  },
  { title: 'Stream', work: 'stream', row: OURS, ...faster(2), ...NEST },
  { title: 'Stream, 5 ms each way', work: 'stream-5ms', row: OURS, ...faster(1), ...NEST },
  { title: 'One in flight, pinned p50', work: 'request-1', row: OURS, ...atMost(0.7, p50), ...NEST },
  { title: '1 MiB of JSON', work: 'large-json', row: OURS, ...faster(0.95), ...NEST },
  {
    title: 'Stalled reader',
    work: 'stalled',
    row: OURS,
    ...atMost(16, growth),
    unit: ' MiB, and it survives',
  },
  { title: 'Idle connection', work: 'idle', row: OURS, ...atMost(8, resident, heap), unit: ' KiB' },
  ...WORKLOAD_NAMES.filter((work) => work.startsWith('growth-')).map((work) => ({
    title: `Ten times the ${work.replace('growth-', '')}`,
    work,
    row: 'x10',
    against: ['x1'],
    ...atMost(1.5, serverCpu, clientCpu),
    unit: '× the CPU per unit, at either end',
  })),
];

export function isInTarget(work: WorkloadName, id: string): boolean {
  return TARGETS.some(
    (target) => target.work === work && (target.row === id || target.against?.includes(id)),
  );
}

export function judge(target: Target, run: Run): { value?: number; verdict: string } {
  const { work, metrics, row, against, bound, goal } = target;
  const result = run.workloads[work];
  const rows = result?.rows.filter(({ id }) => id === row || against?.includes(id)) ?? [];
  if (rows.some(({ failure }) => failure)) return { verdict: 'failed' };
  const valueOf = (metric: Metric): number =>
    (bestOf(result, [row], metric) ?? NaN) / (against ? (bestOf(result, against, metric) ?? NaN) : 1);
  const value = Math.max(...metrics.map(valueOf));
  if (Number.isNaN(value)) return { verdict: 'not run' };
  if (metrics.includes(p50) && !result.pinned) return { value, verdict: 'not pinned' };
  if (bestOf(result, [row], METRIC.survived) === 0) return { value, verdict: 'missed: the stream was lost' };
  return { value, verdict: (bound === '≥' ? value >= goal : value <= goal) ? 'met' : 'missed' };
}
