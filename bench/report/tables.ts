import { NEST_TCP } from '../contenders/index.js';
import { METRIC, bestOf, type Metric, type Row, type Run, type WorkloadResult } from '../results.js';
import { TARGETS, judge } from '../targets.js';

/** Three digits, as in 4.27 and 167k. */
export function short(value: number): string {
  const rounded = Number(value.toPrecision(3));
  return rounded >= 10_000 ? `${rounded / 1000}k` : String(rounded);
}

export function conditions({ date, machine, versions, rounds, seconds, warmUp, profiled }: Run): string {
  const packages = Object.entries(versions).map(([name, version]) => `\`${name}\` ${version}`);
  return [
    `Measured on ${date.slice(0, 10)} with ${machine.cores} cores (${machine.cpu}, ${machine.os}), Node ${machine.node}, ${packages.join(', ')}.`,
    `Figures are medians of ${rounds} interleaved rounds of ${seconds} s after ${warmUp} s of warm-up, with the quartiles in brackets. Memory is measured once.`,
    'Ratios to Nest TCP use the better of its two settings.',
    ...(profiled ? ['The profiler was on, and slowed every contender.'] : []),
  ].join(' ');
}

export function workloadSection(result: WorkloadResult): string {
  const { title, unit, pinned, rows } = result;
  const metrics = [...new Set(rows.flatMap((row) => Object.keys(row.metrics) as Metric[]))];
  const baseline = bestOf(result, NEST_TCP, METRIC.rate);
  const ratio = ({ metrics }: Row): string => {
    const rate = metrics[METRIC.rate];
    return rate ? (rate.median / baseline!).toFixed(2) : '';
  };
  const heading = (metric: Metric): string =>
    metric === METRIC.rate ? `${unit === 'MiB' ? unit : `${unit}s`}/s` : metric;
  const body = table([
    ['', ...metrics.map(heading), ...(baseline ? ['× Nest TCP'] : [])],
    ...rows.map((row) => [
      row.label,
      ...metrics.map((metric) => cell(row, metric)),
      ...(baseline ? [ratio(row)] : []),
    ]),
  ]);
  const remarks = rows
    .filter(({ failure, note }) => failure ?? note)
    .map(
      ({ label, failure, note }) => `- ${label}${failure ? ' failed' : ''}: ${inCode((failure ?? note)!)}`,
    );
  const parts = [`### ${title}${pinned ? ', both processes on one core' : ''}`, body, remarks.join('\n')];
  return parts.filter(Boolean).join('\n\n');
}

export function targetSection(run: Run): string {
  const rows = TARGETS.map((target) => {
    const { value, verdict } = judge(target, run);
    return [
      target.title,
      `${target.bound} ${target.goal}${target.unit}`,
      value === undefined ? '' : short(value),
      verdict,
    ];
  });
  return `### Targets\n\n${table([['Work', 'Target', 'Measured', 'Result'], ...rows])}`;
}

/** The figures alone, as the manual shows them. */
export function resultsReport(run: Run): string {
  return [conditions(run), ...Object.values(run.workloads).map(workloadSection)].join('\n\n');
}

export function fullReport(run: Run): string {
  return `${resultsReport(run)}\n\n${targetSection(run)}`;
}

function cell(row: Row, metric: Metric): string {
  if (row.failure) return 'failed';
  const summary = row.metrics[metric];
  if (!summary || !Number.isFinite(summary.median)) return '';
  const { median, lowerQuartile, upperQuartile, rounds } = summary;
  if (metric === METRIC.survived) return median ? 'yes' : 'no';
  return rounds.length > 1
    ? `${short(median)} (${short(lowerQuartile)}–${short(upperQuartile)})`
    : short(median);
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
