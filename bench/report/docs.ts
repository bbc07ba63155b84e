import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Run } from '../results.js';
import { chart } from './chart.js';
import { headlineTable, resultsReport } from './tables.js';

const START = '<!-- benchmark:start -->';
const END = '<!-- benchmark:end -->';
const [PAGE, TABLES, CHART] = ['performance.md', 'performance-results.md', 'performance.svg'];

/** Of the page, it replaces only what is between the markers. Returns the files written. */
export function writeDocs(runs: Run[], directory: string): string[] {
  const pageFile = join(directory, PAGE);
  const page = existsSync(pageFile) ? readFileSync(pageFile, 'utf8') : `# Performance\n\n${START}\n${END}\n`;
  const [start, end] = [page.indexOf(START), page.indexOf(END)];
  if (start < 0 || end < start) {
    throw new Error(`Put ${START} and ${END} in ${pageFile}, where the table and the chart belong.`);
  }
  const image = `![Throughput and latency of each contender](${CHART})`;
  const preface = `\`npm run bench\` writes this page. [Performance](${PAGE}) has the method and the reasons.`;
  const files = {
    [PAGE]: [page.slice(0, start) + START, headlineTable(runs), image, page.slice(end)].join('\n\n'),
    [TABLES]: `# Benchmark results\n\n${preface}\n\n${resultsReport(runs)}\n`,
    [CHART]: chart(runs),
  };
  mkdirSync(directory, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text);
  return Object.keys(files).map((name) => join(directory, name));
}
