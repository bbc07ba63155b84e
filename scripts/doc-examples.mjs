// The manual's TypeScript blocks are regions of programs in examples/, which are compiled and run.
// A comment such as <!-- example: manual/server.ts#handlers --> stands before each block; without a
// region, the block is the whole file. Other languages may do the same.
// This checks the blocks, and with --update rewrites them.
// It also checks the links, and that the README lists every page.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { brokenLinks, linksOf } from './doc-links.mjs';

const BLOCK = /(?:<!-- example: (\S+) -->\n\n)?```(\w+)\n(.*?)```/gs;
const MARKER = /^\s*\/\/ #(end)?region\b/;

/** A region may come in several pieces, which are joined with an empty line. */
function excerpt(reference) {
  const [file, region] = reference.split('#');
  const source = readFileSync(`examples/${file}`, 'utf8');
  const pattern = new RegExp(`^ *// #region ${region}\\n(.*?)^ *// #endregion ${region}$`, 'gms');
  const pieces = region ? [...source.matchAll(pattern)].map((match) => match[1]) : [source];
  if (pieces.length === 0) throw new Error(`examples/${file} has no region ${region}.`);
  return pieces.map(dedent).join('\n');
}

function dedent(piece) {
  const lines = piece
    .trimEnd()
    .split('\n')
    .filter((line) => !MARKER.test(line));
  const indent = Math.min(...lines.filter((line) => line.trim()).map((line) => line.search(/\S/)));
  return `${lines.map((line) => line.slice(indent)).join('\n')}\n`;
}

const update = process.argv.includes('--update');
const named = process.argv.slice(2).filter((argument) => argument.endsWith('.md'));
const all = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const listed = new Set(['README.md', ...linksOf('README.md').map(({ file }) => file)]);
const problems = [];
let count = 0;

for (const page of named.length > 0 ? named : all) {
  problems.push(...brokenLinks(page));
  if (!listed.has(page)) problems.push(`${page} is missing from the table in README.md.`);
  const text = readFileSync(page, 'utf8');
  const current = text.replace(BLOCK, (block, reference, language, code) => {
    if (!reference && language !== 'ts') return block;
    count++;
    if (reference) return `<!-- example: ${reference} -->\n\n\`\`\`${language}\n${excerpt(reference)}\`\`\``;
    problems.push(`${page}: this block comes from no example: ${code.split('\n')[0]}`);
    return block;
  });
  if (current === text) continue;
  if (update) writeFileSync(page, current);
  else problems.push(`${page} differs from its examples. Run: npm run docs -- --update`);
}

console.log(problems.join('\n') || `${count} blocks match their examples, and every link leads somewhere`);
process.exitCode = problems.length > 0 ? 1 : 0;
