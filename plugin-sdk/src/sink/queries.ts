import { SECOND } from '@padlink/core';
import type { Answer, Caps, Format, Query, SinkPad } from '@padlink/core';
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
  if (!timeline.isTimed) return undefined;
  switch (query.type) {
    case 'position':
      return convert(caps, timeline.segment.toStreamTime(position()), 'time', query.format);
    case 'duration':
      return convert(caps, pad.queryPeer({ type: 'duration', format: 'time' }), 'time', query.format);
    case 'seeking':
      return query.format in unitsPerSecond(caps) ? pad.queryPeer({ type: 'seeking', format: 'time' }) : undefined;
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
