import type { ContenderName } from './contenders/index.js';

export const METRIC = {
  rate: 'per second',
  serverCpu: 'server CPU µs',
  clientCpu: 'client CPU µs',
  p50: 'p50 µs',
  p99: 'p99 µs',
  growth: 'peak server growth MiB',
  survived: 'stream survives',
  resident: 'resident KiB',
  heap: 'heap and buffers KiB',
} as const;

export type Metric = (typeof METRIC)[keyof typeof METRIC];

/** What a round found. */
export type Metrics = Partial<Record<Metric, number>>;

export interface Summary {
  median: number;
  /** Half of the rounds lie between these two. */
  lowerQuartile: number;
  upperQuartile: number;
  rounds: number[];
}

export interface Row {
  id: string;
  label: string;
  contender: ContenderName;
  /** Empty after a failure. */
  metrics: Partial<Record<Metric, Summary>>;
  failure?: string;
  note?: string;
}

export interface WorkloadResult {
  title: string;
  unit?: string;
  pinned: boolean;
  /** How often a round was run again because the machine's host took the cores away. */
  repeats: number;
  rows: Row[];
}

/** The JSON file. */
export interface Run {
  date: string;
  machine: { cpu: string; cores: number; os: string; node: string };
  versions: Record<string, string>;
  rounds: number;
  seconds: number;
  warmUp: number;
  profiled: boolean;
  workloads: Record<string, WorkloadResult>;
}

export function summarize(rounds: Metrics[]): Row['metrics'] {
  const names = Object.keys(rounds[0]) as Metric[];
  return Object.fromEntries(names.map((name) => [name, summaryOf(rounds.map((round) => round[name]!))]));
}

function quantile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  return (sorted[Math.floor(place)] + sorted[Math.ceil(place)]) / 2;
}

function summaryOf(rounds: number[]): Summary {
  const [lowerQuartile, median, upperQuartile] = [0.25, 0.5, 0.75].map((share) => quantile(rounds, share));
  return { median, lowerQuartile, upperQuartile, rounds };
}

/** A figure as it is reported. */
export interface Spread {
  median: number;
  low: number;
  high: number;
}

/** The median and the range of a value from each run. Nothing if a run lacks it, since the rest would flatter. */
export function spreadOf(values: (number | undefined)[]): Spread | undefined {
  if (!values.every((value): value is number => Number.isFinite(value))) return undefined;
  const [low, median, high] = [0, 0.5, 1].map((share) => quantile(values, share));
  return { median, low, high };
}

/** Of one workload in each run. A lone run has no range, and shows the quartiles of its rounds. */
export function figureOf(results: WorkloadResult[], id: string, metric: Metric): Spread | undefined {
  const summaries = results.map(({ rows }) => rows.find((row) => row.id === id)?.metrics[metric]);
  const spread = spreadOf(summaries.map((summary) => summary?.median));
  if (!spread || summaries.length > 1) return spread;
  return { median: spread.median, low: summaries[0]!.lowerQuartile, high: summaries[0]!.upperQuartile };
}

/** The best median among these rows, if all that ran have one. Only a rate is better when higher. */
export function bestOf(
  result: WorkloadResult | undefined,
  ids: string[],
  metric: Metric,
): number | undefined {
  const medians = (result?.rows ?? [])
    .filter(({ id }) => ids.includes(id))
    .map((row) => row.metrics[metric]?.median);
  if (medians.length === 0 || medians.includes(undefined)) return undefined;
  return (metric === METRIC.rate ? Math.max : Math.min)(...(medians as number[]));
}
