import { HEADLINES, NEST, valueOf } from '../comparisons.js';
import {
  METRIC,
  bestOf,
  figureOf,
  spreadOf,
  type Metric,
  type Run,
  type Spread,
  type WorkloadResult,
} from '../results.js';
import { TARGETS, judge } from '../targets.js';

/** Three digits, as in 4.27 and 167k. */
export function short(value: number): string {
  const rounded = Number(value.toPrecision(3));
  return rounded >= 10_000 ? `${rounded / 1000}k` : String(rounded);
}

const twoDecimals = (value: number): string => value.toFixed(2);

function shown(spread: Spread | undefined, format = short): string {
  if (!spread) return '';
  const { median, low, high } = spread;
  return low === high ? format(median) : `${format(median)} (${format(low)}–${format(high)})`;
}

export function conditions(runs: Run[]): string {
  const [{ date, machine, versions, rounds, seconds, warmUp, profiled }] = runs;
  const packages = Object.entries(versions).map(([name, version]) => `\`${name}\` ${version}`);
  return [
    `Measured on ${date.slice(0, 10)} with ${machine.cores} cores (${machine.cpu}, ${machine.os}), Node ${machine.node}, ${packages.join(', ')}.`,
    `A run takes the median of ${rounds} interleaved rounds of ${seconds} s after ${warmUp} s of warm-up, and measures memory once.`,
    runs.length > 1
      ? `Each figure is that of the median run of ${runs.length}, with their range in brackets.`
      : 'The brackets hold the quartiles of the rounds.',
    'A ratio is taken within a run, and one to Nest TCP uses the better of its two settings.',
    ...(profiled ? ['The profiler was on, and slowed every contender.'] : []),
  ].join(' ');
}

/** One workload, as each run found it. */
export function workloadSection(results: WorkloadResult[]): string {
  const [{ title, unit, pinned, rows }] = results;
  const allRows = results.flatMap((result) => result.rows);
  const metrics = [...new Set(allRows.flatMap((row) => Object.keys(row.metrics) as Metric[]))];
  const rateOf = (result: WorkloadResult, ids: string[]): number => bestOf(result, ids, METRIC.rate) ?? NaN;
  const ratio = (id: string): string =>
    shown(spreadOf(results.map((result) => rateOf(result, [id]) / rateOf(result, NEST.rows))), twoDecimals);
  const hasRatios = rows.some(({ id }) => ratio(id));
  const heading = (metric: Metric): string =>
    metric === METRIC.rate ? `${unit === 'MiB' ? unit : `${unit}s`}/s` : metric;
  const cell = (id: string, metric: Metric): string => {
    if (allRows.some((row) => row.id === id && row.failure)) return 'failed';
    const figure = figureOf(results, id, metric);
    return figure && metric === METRIC.survived ? (figure.low ? 'yes' : 'no') : shown(figure);
  };
  const body = table([
    ['', ...metrics.map(heading), ...(hasRatios ? ['× Nest TCP'] : [])],
    ...rows.map(({ id, label }) => [
      label,
      ...metrics.map((metric) => cell(id, metric)),
      ...(hasRatios ? [ratio(id)] : []),
    ]),
  ]);
  const remarks = allRows
    .filter(({ failure, note }) => failure ?? note)
    .map(
      ({ label, failure, note }) => `- ${label}${failure ? ' failed' : ''}: ${inCode((failure ?? note)!)}`,
    );
  const parts = [
    `## ${title}${pinned ? ', both processes on one core' : ''}`,
    body,
    [...new Set(remarks)].join('\n'),
  ];
  return parts.filter(Boolean).join('\n\n');
}

export function headlineTable(runs: Run[]): string {
  const rows = Object.values(HEADLINES).flatMap((comparison) => {
    const ratio = spreadOf(runs.map((run) => valueOf(comparison, run)));
    const rate = spreadOf(runs.map((run) => valueOf({ ...comparison, against: undefined }, run)));
    return ratio && rate
      ? [[comparison.title, short(rate.median), comparison.against!.name, shown(ratio, twoDecimals)]]
      : [];
  });
  return table([['Work', 'Ours, a second', 'Beside', 'Times as fast'], ...rows]);
}

export function targetSection(runs: Run[]): string {
  const rows = TARGETS.map((target) => {
    const { title, bound, goal, against, unit, inEveryRun } = target;
    const { measured, verdict } = judge(target, runs);
    const aim = `${bound} ${goal}${against ? `× ${against.name}` : ` ${unit}`}${inEveryRun ? ', in every run' : ''}`;
    return [title, aim, shown(measured), verdict];
  });
  return `## Targets\n\n${table([['Work', 'Target', 'Measured', 'Result'], ...rows])}`;
}

/** The figures alone, as the manual shows them. */
export function resultsReport(runs: Run[]): string {
  const sections = Object.keys(runs[0].workloads).map((work) =>
    workloadSection(runs.map((run) => run.workloads[work])),
  );
  return [conditions(runs), ...sections].join('\n\n');
}

/** The first line only. The JSON has the rest. */
const inCode = (text: string): string => `\`${text.split('\n')[0].replaceAll('`', "'").slice(0, 200)}\``;

function table(rows: string[][]): string {
  const widths = rows[0].map((_, column) => Math.max(3, ...rows.map((row) => row[column].length)));
  const rule = widths.map((width) => '-'.repeat(width));
  return rows
    .toSpliced(1, 0, rule)
    .map((row) => `| ${row.map((text, column) => text.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}
