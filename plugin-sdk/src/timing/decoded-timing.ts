import { MILLISECOND } from '@padlink/core';
import type { Caps, MediaBuffer, Segment } from '@padlink/core';
import { AudioInfo } from '../audio/info.js';
import { VideoInfo } from '../video/info.js';

/** Containers round timestamps. Audio that is off by less than this follows on from the buffer before. */
const JITTER = 40 * MILLISECOND;
/** The same where the input says that it does not follow on. */
const ROUNDING = 2 * MILLISECOND;

/** How far apart pictures are put that have neither times nor a frame rate. */
const UNTIMED_PERIOD = 40 * MILLISECOND;

/** Completes the times of decoded buffers. */
export class DecodedTiming {
  audio: AudioInfo | undefined;
  isVideo = false;
  #frameDuration: number | undefined;
  #next: number | undefined;
  /** Whether the latest picture had no duration, so that `#next` is where it starts. */
  #isOpenEnded = false;
  /** Audio is timed by counting frames from here, so that rounding never adds up. */
  #origin = 0;
  #frames = 0;
  #breakAt = Infinity;

  setFormat(caps: Caps): void {
    const { name } = caps.first;
    this.audio = name === 'audio/x-raw' ? AudioInfo.fromCaps(caps) : undefined;
    this.isVideo = name === 'video/x-raw';
    this.#frameDuration = this.isVideo ? VideoInfo.fromCaps(caps).frameDuration : undefined;
    this.#origin = this.#next ?? 0;
    this.#frames = 0;
  }

  reset(): void {
    this.#next = undefined;
    this.#breakAt = Infinity;
  }

  /** Has sound take its own timestamp from a time on, as after a splice. */
  breakAt(time: number): void {
    this.#breakAt = time;
  }

  stamp(buffer: MediaBuffer, segment: Segment | undefined): void {
    const { audio } = this;
    const pts = buffer.pts ?? this.#next ?? (segment?.format === 'time' ? segment.start : 0);
    buffer.discont ||= this.#next === undefined;
    buffer.dts = undefined;
    if (audio) {
      const isBreak = pts >= this.#breakAt - ROUNDING;
      if (isBreak) this.#breakAt = Infinity;
      if (this.#next === undefined || Math.abs(pts - this.#next) > (isBreak ? ROUNDING : JITTER)) {
        this.#origin = pts;
        this.#frames = 0;
        buffer.discont = true;
      }
      buffer.pts = this.#origin + audio.durationOf(this.#frames);
      this.#frames += buffer.size / audio.bytesPerFrame;
      buffer.duration = this.#origin + audio.durationOf(this.#frames) - buffer.pts;
    } else {
      const followsUntimed = this.isVideo && buffer.pts === undefined && this.#next !== undefined;
      buffer.pts = followsUntimed && this.#isOpenEnded ? pts + UNTIMED_PERIOD : pts;
      buffer.duration ??= this.#frameDuration ?? (followsUntimed ? UNTIMED_PERIOD : undefined);
      this.#isOpenEnded = buffer.duration === undefined;
    }
    this.#next = buffer.pts + (buffer.duration ?? 0);
  }
}

/** The part of a raw buffer that is inside the segment. The buffer is released unless it is returned. */
export function clipRaw(
  buffer: MediaBuffer,
  segment: Segment | undefined,
  audio: AudioInfo | undefined,
): MediaBuffer | undefined {
  const { pts = 0, duration } = buffer;
  if (segment?.format !== 'time') return buffer;
  const inside = segment.clip(pts, pts + (duration ?? 0));
  if (inside?.start === pts && inside.stop === pts + (duration ?? 0)) return buffer;
  if (inside && !audio) return Object.assign(buffer, { pts: inside.start, duration: inside.stop - inside.start });
  const [start, end] = [inside?.start, inside?.stop].map((time) => audio?.framesIn((time ?? pts) - pts) ?? 0);
  const part = end > start ? audio?.cut(buffer, start, end) : undefined;
  buffer.release();
  return part;
}
