import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Run } from '../results.js';
import { chart } from './chart.js';
import { resultsReport } from './tables.js';

const START = '<!-- benchmark:start -->';
const END = '<!-- benchmark:end -->';
const CHART = 'performance.svg';

/** Replaces what is between the page's markers, and keeps the rest. Returns the files written. */
export function writeDocs(run: Run, directory: string): string[] {
  const [pageFile, chartFile] = [join(directory, 'performance.md'), join(directory, CHART)];
  const page = existsSync(pageFile)
    ? readFileSync(pageFile, 'utf8')
    : `# Performance\n\n## Results\n\n${START}\n${END}\n`;
  const [start, end] = [page.indexOf(START), page.indexOf(END)];
  if (start < 0 || end < start) {
    throw new Error(`Put ${START} and ${END} in ${pageFile}, where the tables belong.`);
  }
  const svg = chart(run);
  const image = `![Throughput and latency of each contender, as in the tables below](${CHART})`;
  mkdirSync(directory, { recursive: true });
  writeFileSync(chartFile, svg);
  writeFileSync(
    pageFile,
    [page.slice(0, start) + START, image, resultsReport(run), page.slice(end)].join('\n\n'),
  );
  return [pageFile, chartFile];
}
