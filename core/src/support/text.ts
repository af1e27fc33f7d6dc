/** Makes text from files or users safe for a terminal: control and direction characters, and bytes that are not UTF-8, become escapes. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069\udc80-\udcff]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16).replace(/^dc/, '');
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u${code}`;
  });
}

/** Cuts text to `limit` characters. */
export function shorten(text: string, limit: number): string {
  return text.length <= limit ? text : `${text.slice(0, limit - 1)}…`;
}

/** `numBuffers` and `num_buffers` become `num-buffers`. */
export function kebabCase(name: string): string {
  return name.replace(/(?<=[a-z0-9])[A-Z]/g, (capital) => `-${capital.toLowerCase()}`).replaceAll('_', '-');
}

/** Two neighbours that have changed places count as one edit. */
function editDistance(a: string, b: string): number {
  let above: number[] = [];
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const next = [i];
    for (let j = 1; j <= b.length; j++) {
      next[j] = Math.min(row[j] + 1, next[j - 1] + 1, row[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1])
        next[j] = Math.min(next[j], above[j - 2] + 1);
    }
    above = row;
    row = next;
  }
  return row[b.length];
}

/** The known name nearest to a mistyped one, if any is within about one slip in four letters. */
export function nearest(typed: string, known: Iterable<string>): string | undefined {
  let best: string | undefined;
  let limit = Math.max(1, Math.floor((typed.length + 1) / 4)) + 1;
  for (const name of known) {
    if (Math.abs(name.length - typed.length) >= limit) continue;
    const distance = editDistance(typed.toLowerCase(), name.toLowerCase());
    if (distance < limit) {
      best = name;
      limit = distance;
    }
  }
  return best;
}

/** `; did you mean "x"?` for the known name nearest to a mistyped one, or nothing if none is near. */
export function suggestion(typed: string, known: Iterable<string>): string {
  const best = nearest(typed, known);
  return best === undefined ? '' : `; did you mean "${best}"?`;
}
