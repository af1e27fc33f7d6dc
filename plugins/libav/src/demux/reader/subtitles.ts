import { SECOND } from '@padlink/plugin-sdk';
import type { Part } from './part.js';
import { leadOf, seekBefore } from './seeking.js';
import type { Sample } from './types.js';

/** How far back a subtitle that is still showing is looked for, where no index says. */
const LONGEST_SUBTITLE = 20 * SECOND;

/** Codecs whose packets show until the next one, so that they need have no duration. */
const OPEN_ENDED = ['hdmv_pgs_subtitle', 'dvb_subtitle', 'dvd_subtitle'];

/** A stretch of time. */
export type Span = readonly [start: number, stop: number];

/** The stretches of a part to look through for the subtitles that are showing at `time`. */
export type SubtitleSpans = (part: Part, time: number, isLocal: boolean) => Span[];

/** The last seconds, if reading them costs little. */
export const recentSpan: SubtitleSpans = (_part, time, isLocal) => (isLocal ? [[time - LONGEST_SUBTITLE, time]] : []);

/** Whether a seek in a part can pass over a subtitle that is showing. */
export function missesSubtitles({ quirks, played }: Part): boolean {
  return quirks.subtitleSpans !== undefined && played.some(({ facts }) => facts.type === 'subtitle');
}

/** Reads the subtitles that have begun before `time` and are still showing. The part is left anywhere. */
export function subtitlesAt(part: Part, time: number, isLocal: boolean): Sample[] {
  const found: Sample[] = [];
  const isWanted = ({ stream, position, pts = Infinity, duration = 0 }: Sample): boolean =>
    part.tracks[stream]?.facts.type === 'subtitle' &&
    pts < time &&
    (pts + duration > time || (duration === 0 && OPEN_ENDED.includes(part.tracks[stream].facts.codec))) &&
    !found.some((other) => other.position === position);
  const lead = leadOf(part);
  let reached = -Infinity;
  const spans = part.quirks.subtitleSpans?.(part, time, isLocal) ?? [];
  if (part.played.some(({ facts }) => OPEN_ENDED.includes(facts.codec))) spans.push(...recentSpan(part, time, isLocal));
  for (const [start, stop] of spans.sort(([a], [b]) => a - b)) {
    if (!lead || (start > reached && seekBefore(part, lead, start) === undefined)) break;
    for (let sample; reached <= stop && (sample = part.backlog.shift() ?? part.next());) {
      if (sample.stream === lead.facts.index) reached = sample.dts ?? sample.pts ?? reached;
      if (isWanted(sample)) found.push(sample);
      else part.discard(sample);
    }
  }
  return found;
}
