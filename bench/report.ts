import { BASELINE } from './contenders/index.js';
import { RATE } from './processes/pair.js';
import type { Metrics } from './workloads.js';

export interface Summary {
  median: number;
  min: number;
  max: number;
  rounds: number[];
}

/** One workload's summaries, by contender and then by metric. */
export type Results = Record<string, Record<string, Summary>>;

export function summarize(rounds: Metrics[]): Record<string, Summary> {
  return Object.fromEntries(
    Object.keys(rounds[0]).map((name) => [name, summaryOf(rounds.map((round) => round[name]))]),
  );
}

function summaryOf(rounds: number[]): Summary {
  const sorted = rounds.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  return { median, min: sorted[0], max: sorted.at(-1)!, rounds };
}

/** A Markdown table of medians, each with the range of its rounds. */
export function table(results: Results): string {
  const metrics = Object.keys(Object.values(results)[0] ?? {});
  const baseline = BASELINE in results ? results[BASELINE][RATE].median : undefined;
  const rows = [
    ['contender', ...(baseline ? [`× ${BASELINE}`] : []), ...metrics],
    ...Object.entries(results).map(([contender, summaries]) => [
      contender,
      ...(baseline ? [(summaries[RATE].median / baseline).toFixed(2)] : []),
      ...metrics.map((metric) => cell(summaries[metric])),
    ]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows
    .toSpliced(
      1,
      0,
      widths.map((width) => '-'.repeat(width)),
    )
    .map((row) => `| ${row.map((text, column) => text.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

function cell({ median, min, max }: Summary): string {
  const short = (value: number): number => Number(value.toPrecision(3));
  return `${short(median)} (${short(min)}–${short(max)})`;
}
