import type { MediaBuffer } from '@padlink/core';
import type { AudioInfo } from '../audio/info.js';
import { AudioTrim } from '../meta/audio-trim.js';

/** Cuts the priming and padding that packets state out of what a decoder makes of them. */
export class Trimmer {
  #start = 0;
  #end = 0;
  /** The length of the packet that stated the priming, until its first output. */
  #packetDuration: number | undefined;
  /** A decoder may give a packet's sound late, so the padding is cut from whatever comes last. */
  #held: { buffer: MediaBuffer; audio: AudioInfo }[] = [];

  /** Whether it has anything to do. */
  get isActive(): boolean {
    return this.#start > 0 || this.#end > 0;
  }

  /** Takes note of a packet before it is decoded, and returns the output that was held until then. */
  enter(packet: MediaBuffer): MediaBuffer[] {
    const { start = 0, end = 0 } = AudioTrim.get(packet) ?? {};
    const due = end > 0 ? [] : this.finish();
    if (start > 0) this.#start = start;
    this.#packetDuration = start > 0 ? packet.duration : undefined;
    this.#end += end;
    return due;
  }

  /** Takes over decoded sound, and returns what of it can go on now. */
  trim(decoded: MediaBuffer, audio: AudioInfo): MediaBuffer | undefined {
    const frames = decoded.size / audio.bytesPerFrame;
    // A decoder that knows the priming from the stream's header, as those for Opus do, has cut it off already.
    const lacking = audio.framesIn(this.#packetDuration ?? 0) - frames;
    if (lacking > 0 && Math.abs(lacking - this.#start) <= audio.rate / 1000) this.#start = 0;
    this.#packetDuration = undefined;
    const skipped = Math.min(this.#start, frames);
    this.#start -= skipped;
    const buffer = keep(decoded, audio, skipped, frames);
    if (this.#end === 0 || !buffer) return buffer;
    this.#held.push({ buffer, audio });
    return undefined;
  }

  /** The held output without its padding. */
  finish(): MediaBuffer[] {
    const kept = this.#held
      .splice(0)
      .reverse()
      .flatMap(({ buffer, audio }) => {
        const frames = buffer.size / audio.bytesPerFrame;
        const padding = Math.min(this.#end, frames);
        this.#end -= padding;
        return keep(buffer, audio, 0, frames - padding) ?? [];
      });
    this.#end = 0;
    return kept.reverse();
  }

  reset(): void {
    for (const buffer of this.finish()) buffer.release();
    this.#start = 0;
  }
}

function keep(buffer: MediaBuffer, audio: AudioInfo, start: number, end: number): MediaBuffer | undefined {
  if ((end - start) * audio.bytesPerFrame === buffer.size) return buffer;
  const part = end > start ? audio.cut(buffer, start, end) : undefined;
  buffer.release();
  return part;
}
