// JSON is handled as text wherever it can be, since parsing it would round Java's longs and decimals.

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Valid JSON without the white space between its tokens. */
export function compact(json: string): string {
  return replaceOutsideStrings(json, /[ \t\r\n]+/, () => '');
}

export function hasUnsafeInteger(json: string): boolean {
  const isUnsafe = (number: string): boolean => /^\d+$/.test(number) && !Number.isSafeInteger(Number(number));
  return replaceOutsideStrings(json, /\d[\d.eE+-]*/, (number) => (isUnsafe(number) ? '' : number)) !== json;
}

function replaceOutsideStrings(json: string, pattern: RegExp, replace: (found: string) => string): string {
  let inString = false;
  return json.replace(new RegExp(`\\\\.|"|${pattern.source}`, 'g'), (found) => {
    if (found === '"') inString = !inString;
    return inString || found === '"' ? found : replace(found);
  });
}
