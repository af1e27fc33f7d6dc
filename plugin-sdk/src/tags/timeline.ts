// Chapters and timecodes as they are once segments have cut and joined the media.
import { SECOND } from '@padlink/core';
import type { Fraction, Segment, TocEntry } from '@padlink/core';
import { labelIn, timecodeAt } from '../video/timecode.js';

/** A stretch of a stream, and the chapters of the file that it comes from. */
export interface Stretch {
  readonly segment: Segment;
  readonly chapters: readonly TocEntry[];
}

/** An entry in the output, and the one that it was made from. */
type Placed = TocEntry & { readonly source: TocEntry };

/** The entries that play between the running times `from` and `until`, timed from `origin`. */
function placed(entries: readonly TocEntry[], segment: Segment, from: number, until: number, origin: number): Placed[] {
  const running = (time: number): number => segment.base + (time - segment.time) / (segment.rate * segment.appliedRate);
  return entries.flatMap((source, i) => {
    const begins = running(source.start);
    const start = Math.max(from, begins);
    const stop = Math.min(until, running(source.stop ?? entries.at(i + 1)?.start ?? Infinity));
    if (stop <= start && (begins < from || begins >= until)) return [];
    const inner = placed(source.entries ?? [], segment, from, until, origin).map(withoutSource);
    const times = { start: Math.round(start - origin), ...(stop < Infinity && { stop: Math.round(stop - origin) }) };
    return { ...times, tags: source.tags, ...(inner.length > 0 && { entries: inner }), source };
  });
}

function withoutSource({ start, stop, tags, entries }: Placed): TocEntry {
  return { start, stop, tags, entries };
}

/** The chapters of a file that is made of `stretches` and begins at the running time `origin`. */
export function chaptersOver(stretches: readonly Stretch[], origin: number): TocEntry[] {
  const all: Placed[] = [];
  stretches.forEach(({ segment, chapters }, i) => {
    const { base, start, stop = Infinity, rate, appliedRate } = segment;
    if (rate < 0 || appliedRate < 0) return;
    const until = Math.min(base + (stop - start) / rate, stretches.at(i + 1)?.segment.base ?? Infinity);
    const from = Math.max(base, origin);
    for (const entry of until > from ? placed(chapters, segment, from, until, origin) : []) {
      const last = all.at(-1);
      // A cut inside a chapter leaves it one chapter.
      if (last?.source !== entry.source) all.push(entry);
      else
        all[all.length - 1] = { ...last, stop: entry.stop, entries: [last.entries ?? [], entry.entries ?? []].flat() };
    }
  });
  return all.map(withoutSource);
}

/** The SMPTE timecode at `time` after one that was stated at the frame rate `was`, if it can be counted on. */
export function timecodeAfter(
  timecode: string,
  time: number,
  rate: Fraction | undefined,
  was?: Fraction,
): string | undefined {
  const label = labelIn(timecode);
  const nominal = Math.round(Number(rate ?? 0));
  const scale = nominal / Math.round(Number(was ?? 0) || nominal) || 1;
  if (time <= 0 && scale === 1) return timecode;
  if (!label || !rate || nominal === 0) return undefined;
  const first = timecodeAt({ ...label, frames: Math.floor(label.frames * scale) }, rate, label.mark !== ':');
  return String(first.add(Math.floor((time / SECOND) * Number(rate) + 1e-3))).replace(';', label.mark);
}
