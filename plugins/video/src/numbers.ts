/** Reads a list as GStreamer writes it, such as `<320, (int)160>`. Anything else gives `undefined`. */
export function parseNumbers(text: string): number[] | undefined {
  const items = /^\s*<(.*)>\s*$/s.exec(text)?.[1].replace(/\(\w+\)/g, '');
  const numbers = items?.trim() ? items.split(',').map((item) => (item.trim() ? Number(item) : NaN)) : [];
  return items !== undefined && numbers.every(Number.isFinite) ? numbers : undefined;
}
