import { Caps, Fraction, MILLISECOND, Segment } from '@padlink/core';
import type { BufferInfo, Fields } from '@padlink/core';
import { AudioInfo, rawAudioCaps } from '../../audio/info.js';
import { rawVideoCaps, VideoInfo } from '../../video/info.js';

/** A buffer's content, from which any number of buffers can be made. */
export interface Chunk extends BufferInfo {
  readonly bytes: Buffer;
}

/** A stream to play into an element. */
export interface Feed {
  readonly caps: Caps;
  readonly segment: Segment;
  readonly chunks: readonly Chunk[];
  /** The file that it comes from. A feed without one is made up, and can be made again in another way. */
  readonly sample?: string;
}

const CHUNKS = 12;
const CHUNK_DURATION = 40 * MILLISECOND;
const RAW = rawAudioCaps(undefined, true).union(rawVideoCaps()).union('text/x-raw, format=utf8');
const CUE_BYTES = 8;

/** Two sets of values to fixate near, which differ in every field that an element might cache. */
const TASTES: Record<string, Fields[]> = {
  'audio/x-raw': [
    { rate: 16000, channels: 2 },
    { rate: 48000, channels: 1 },
  ],
  'video/x-raw': [
    { width: 64, height: 48, framerate: new Fraction(25, 1) },
    { width: 96, height: 80, framerate: new Fraction(25, 1) },
  ],
  'text/x-raw': [{}],
};

/** One raw format out of `caps`, if they hold any. With `unlike`, one that differs from that. */
export function rawFormat(caps: Caps, unlike?: Caps): Caps | undefined {
  const raw = caps.intersect(RAW).intersect(unlike?.first.name ?? Caps.ANY);
  const tastes = raw.isEmpty ? [] : TASTES[raw.first.name];
  const formats = (unlike ? tastes.toReversed() : tastes).map((taste) => raw.fixate(taste));
  return formats.find((format) => !unlike?.canIntersect(format));
}

/** By default half a second of a pattern from `start`. Each `seed` gives other bytes. */
export function madeUpFeed(caps: Caps, seed = 1, start = 0, count = CHUNKS): Feed {
  const audio = caps.first.name === 'audio/x-raw' ? AudioInfo.fromCaps(caps) : undefined;
  const video = caps.first.name === 'video/x-raw' ? VideoInfo.fromCaps(caps) : undefined;
  const frames = Math.max(1, audio?.framesIn(CHUNK_DURATION) ?? 1);
  const duration = audio?.durationOf(frames) ?? video?.frameDuration ?? CHUNK_DURATION;
  const chunks = Array.from({ length: count }, (_, index) => {
    const bytes = Buffer.alloc(video?.size ?? frames * (audio?.bytesPerFrame ?? CUE_BYTES));
    // Bytes from 0x38 to 0x3e make a float of a sane size, in either width and byte order, and are printable text.
    for (let i = 0; i < bytes.length; i++) bytes[i] = 0x38 + ((i * seed + index + (i >> 5) + seed) % 7);
    return { bytes, pts: start + index * duration, duration, discont: index === 0 && start === 0 };
  });
  return { caps, segment: new Segment(), chunks };
}
