import { SECOND } from '@padlink/core';
import type { Answer, Answers, Caps, Format, Query, SinkPad } from '@padlink/core';
import { AudioInfo } from '../audio/info.js';
import type { SinkTimeline } from './timeline.js';

/** How many of each unit pass in a second of raw media. */
function unitsPerSecond(caps: Caps | undefined): Partial<Record<Format, number>> {
  if (caps?.first.name === 'audio/x-raw' && caps.first.number('rate')) {
    const { rate, bytesPerFrame } = AudioInfo.fromCaps(caps);
    return { time: SECOND, frames: rate, bytes: rate * bytesPerFrame };
  }
  const frames = Number(caps?.first.fraction('framerate') ?? 0);
  return frames > 0 ? { time: SECOND, frames } : { time: SECOND };
}

/** A position in another unit. A time gives the frame that it falls in, allowing for timestamps rounded down. */
function convert(caps: Caps | undefined, value: number | undefined, from: Format, to: Format): number | undefined {
  if (from === to || value === undefined) return value;
  const { [from]: given, [to]: wanted } = unitsPerSecond(caps);
  if (given === undefined || wanted === undefined) return undefined;
  return to === 'time'
    ? Math.round((value / given) * wanted)
    : Math.floor(((value + (from === 'time' ? 1 : 0)) / given) * wanted + 1e-6);
}

/** Upstream's answer in one unit, given in another. What states no window can seek in all of itself. */
function seekingIn(pad: SinkPad, format: Format, wanted: Format): Answers['seeking'] | undefined {
  const answer = pad.queryPeer({ type: 'seeking', format });
  if (!answer || (!answer.seekable && answer.end === undefined)) return answer;
  const { seekable, start = 0, end = pad.queryPeer({ type: 'duration', format }) } = answer;
  const [from, to] = [start, end].map((value) => convert(pad.caps, value, format, wanted));
  return { seekable, start: from, ...(to !== undefined && { end: to }) };
}

/** What a sink knows itself about a timed stream. Other queries, and those that it cannot answer, go upstream. */
export function answerAtSink(
  query: Query,
  pad: SinkPad,
  timeline: SinkTimeline,
  position: () => number,
): Answer<Query> {
  const { caps } = pad;
  if (query.type === 'segment') return pad.segment && timeline.segment;
  if (query.type === 'rate') return pad.segment && timeline.rate;
  if (!timeline.isTimed) return query.type === 'seeking' ? seekingIn(pad, query.format, query.format) : undefined;
  switch (query.type) {
    case 'position':
      return convert(caps, timeline.segment.toStreamTime(position()), 'time', query.format);
    case 'duration':
      return convert(caps, pad.queryPeer({ type: 'duration', format: 'time' }), 'time', query.format);
    case 'seeking':
      return query.format in unitsPerSecond(caps) ? seekingIn(pad, 'time', query.format) : undefined;
    case 'running-time':
      return timeline.runningTime(position());
    case 'convert':
      return convert(caps, query.value, query.from, query.to);
    case 'formats':
      return Object.keys(unitsPerSecond(caps));
    default:
      return undefined;
  }
}
