// Finds the links of the manual that lead to no file or no heading.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const FENCED = /^ *```.*?^ *```/gms;
const CODE_SPAN = /`[^`\n]*`/g;
const HEADING = /^#+ (.*)$/gm;
/** `[text](target)`, an image, or the definition `[name]: target`. */
const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm;
const HAS_SCHEME = /^[a-z]+:/;

const prose = (page) => readFileSync(page, 'utf8').replace(FENCED, '');

/** As GitHub makes them: the second heading of one name gets -1, and so on. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of prose(page).matchAll(HEADING)) {
    const slug = heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

export function linksOf(page) {
  return [...prose(page).replace(CODE_SPAN, '').matchAll(LINK)]
    .map(([, inline, defined]) => inline ?? defined)
    .filter((target) => !HAS_SCHEME.test(target))
    .map((target) => {
      const [path, anchor] = target.split('#');
      return { target, file: path ? join(dirname(page), path) : page, anchor };
    });
}

export function brokenLinks(page) {
  return linksOf(page).flatMap(({ target, file, anchor }) => {
    if (!existsSync(file)) return [`${page}: the link ${target} leads to no file.`];
    if (anchor && file.endsWith('.md') && !anchorsOf(file).has(anchor)) {
      return [`${page}: the link ${target} leads to no heading of ${file}.`];
    }
    return [];
  });
}
