import { CONTENDERS } from '../contenders/index.js';
import { METRIC, figureOf, type Metric, type Run, type Spread, type WorkloadResult } from '../results.js';
import type { WorkloadName } from '../workloads/index.js';
import { short } from './tables.js';

const PANELS: { work: WorkloadName; metric: Metric; caption: string }[] = [
  { work: 'request-128', metric: METRIC.rate, caption: 'requests a second, more is better' },
  { work: 'stream', metric: METRIC.rate, caption: 'items a second, more is better' },
  { work: 'request-1', metric: METRIC.p50, caption: 'median latency in µs, less is better' },
];

const WIDTH = 820;
const MARGIN = 24;
const BAR_LEFT = 350;
const BAR_ROOM = WIDTH - BAR_LEFT - MARGIN - 44;
const ROW_HEIGHT = 22;
const HEADING_HEIGHT = 46;
const LEGEND = { ours: 'This package', peer: 'Other transports', limit: 'Limits: no protocol features' };

// It brings its own background, since a page's theme need not be the one that the media query sees.
const STYLE = `
  text { font: 13px system-ui, -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif; fill: #1f2328 }
  .title { font-size: 15px; font-weight: 600 } .quiet { fill: #59636e; font-size: 13px; font-weight: 400 }
  .page { fill: #fff } .ours { fill: #2f7de1 } .peer { fill: #e8a04a } .limit { fill: #b7bfc8 }
  .range { stroke: #1f2328; opacity: 0.6 }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3 } .quiet { fill: #9198a1 } .range { stroke: #e6edf3 }
    .page { fill: #0d1117 } .ours { fill: #4493f8 } .peer { fill: #c4822f } .limit { fill: #565f6a }
  }`;

const escape = (text: string): string => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function bars(results: WorkloadResult[], metric: Metric, top: number): string[] {
  const rows = results[0].rows.map((row) => ({ ...row, figure: figureOf(results, row.id, metric) }));
  const rank = (figure: Spread | undefined): number =>
    figure ? figure.median * (metric === METRIC.rate ? -1 : 1) : Number.MAX_VALUE;
  const largest = Math.max(...rows.map(({ figure }) => figure?.high ?? 0));
  const length = (value: number): number => Math.max(1, Math.round((value / largest) * BAR_ROOM));
  return rows
    .toSorted((a, b) => rank(a.figure) - rank(b.figure))
    .flatMap(({ label, contender, figure }, index) => {
      const y = top + index * ROW_HEIGHT;
      const name = `<text x="${BAR_LEFT - 10}" y="${y + 12}" text-anchor="end">${escape(label)}</text>`;
      if (!figure) return [name, `<text class="quiet" x="${BAR_LEFT}" y="${y + 12}">failed</text>`];
      const [low, high] = [BAR_LEFT + length(figure.low), BAR_LEFT + length(figure.high)];
      return [
        name,
        `<rect class="${CONTENDERS[contender].kind}" x="${BAR_LEFT}" y="${y}" width="${length(figure.median)}" height="15" rx="2"/>`,
        `<path class="range" d="M${low} ${y + 7.5}H${high}"/>`,
        `<text x="${high + 6}" y="${y + 12}">${short(figure.median)}</text>`,
      ];
    });
}

export function chart(runs: Run[]): string {
  const [run] = runs;
  const panels = PANELS.filter(({ work }) => work in run.workloads);
  if (panels.length === 0) {
    throw new Error(`The chart needs one of: ${PANELS.map(({ work }) => work).join(', ')}.`);
  }
  const shapes = Object.entries(LEGEND).flatMap(([kind, text], index) => {
    const x = MARGIN + index * 150;
    return [
      `<rect class="${kind}" x="${x}" y="20" width="12" height="12" rx="2"/>`,
      `<text x="${x + 18}" y="31">${text}</text>`,
    ];
  });
  const spread = runs.length > 1 ? `range of ${runs.length} runs` : `quartiles of ${run.rounds} rounds`;
  shapes.push(
    `<text class="quiet" x="${WIDTH - MARGIN}" y="31" text-anchor="end">Median and ${spread}</text>`,
  );
  let y = 40;
  for (const { work, metric, caption } of panels) {
    const result = run.workloads[work];
    const subtitle = `<tspan class="quiet" dx="10">${caption}${result.pinned ? ', on one core' : ''}</tspan>`;
    shapes.push(`<text class="title" x="${MARGIN}" y="${y + 32}">${escape(result.title)}${subtitle}</text>`);
    shapes.push(
      ...bars(
        runs.map(({ workloads }) => workloads[work]),
        metric,
        y + HEADING_HEIGHT,
      ),
    );
    y += HEADING_HEIGHT + result.rows.length * ROW_HEIGHT;
  }
  const height = y + MARGIN / 2;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    '<title>nest-rsocket beside other transports</title>',
    `<style>${STYLE}\n</style>`,
    `<rect class="page" width="${WIDTH}" height="${height}" rx="8"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
