import { SECOND, TagWriter } from '@padlink/plugin-sdk';
import { displayMatrixOf } from '../formats/orientation.js';
import { clockRateOf, primingOf } from './audio-times.js';
import type { MuxFormat } from './formats.js';
import type { StreamPlan } from './stream-setup.js';
import type { Track } from './track.js';

/** The containers that give a timecode a track of its own. */
const TIMECODE_TRACKS = ['mp4', 'mov'];

/** How a track goes into the file, unless it has ended without a format. */
export function planStream(row: MuxFormat, track: Track): StreamPlan | undefined {
  const { input, queue } = track;
  const { type, codec, first: caps } = track.format;
  if (!type || !caps) return undefined;
  const number = Number(/\d+$/.exec(input.pad.name)?.[0]);
  return {
    name: input.pad.toString(),
    type,
    codec,
    caps,
    frames: queue,
    priming: type === 'audio' ? primingOf(codec, caps, queue.at(0)) : 0,
    flags: input.pad.stream?.flags,
    preferred: input.pad.stream?.preferred ?? false,
    displayMatrix: displayMatrixOf(input.tags['image-orientation']),
    timecodeRate:
      type === 'video' && TIMECODE_TRACKS.includes(row.format) ? TagWriter.timecodeRate(input.pad) : undefined,
    id: row.streamIds && number >= row.streamIds.first && number <= row.streamIds.last ? number : undefined,
  };
}

/**
 * The running time that is zero in the file: `wanted`, or else the start of the earliest stream. It is earlier than that
 * if the container cannot hold the negative times that would follow.
 */
export function originOf(row: MuxFormat, streams: readonly StreamPlan[], wanted: number | undefined): number {
  const earliest = (time: 'pts' | 'dts', skipsPriming: boolean | undefined): number =>
    Math.min(
      ...streams.map(({ frames, priming, codec, caps }) => {
        const first = frames.reduce((least, frame) => Math.min(least, frame[time] ?? least), Infinity);
        return skipsPriming && priming > 0 ? first + (priming * SECOND) / clockRateOf(codec, caps) : first;
      }),
    );
  const start = earliest('pts', true);
  const origin = wanted ?? (start < Infinity ? Math.max(0, start) : 0);
  return row.unsigned ? Math.min(origin, earliest(row.unsigned, row.statesPriming)) : origin;
}
