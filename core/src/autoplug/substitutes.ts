import { existsSync, readFileSync } from 'node:fs';

/** Written beside our catalogue: for patterns of GStreamer's names that padlink lacks, what does the same job. */
const SUBSTITUTES = new URL('../substitutes.json', import.meta.url);

/** What to use in place of an element that no package provides, if anything is known to serve. */
export function substituteFor(name: string): string | undefined {
  if (!existsSync(SUBSTITUTES)) return undefined;
  const table = JSON.parse(readFileSync(SUBSTITUTES, 'utf8')) as Record<string, string>;
  return Object.entries(table).find(([pattern]) => new RegExp(`^(?:${pattern})$`).test(name))?.[1];
}
