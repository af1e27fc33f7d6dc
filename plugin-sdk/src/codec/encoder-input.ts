import { MediaBuffer, MediaError } from '@padlink/core';
import type { Caps, Segment } from '@padlink/core';
import { Adapter } from '../bitstream/adapter.js';
import { AudioInfo } from '../audio/info.js';
import { clipRaw, DecodedTiming } from '../timing/decoded-timing.js';

/** Cuts an encoder's input into timed blocks, and remembers their times for the packets that come of them. */
export class EncoderInput {
  /** Whether anything has arrived since the last reset. */
  started = false;
  readonly #timing = new DecodedTiming();
  readonly #held = new Adapter();
  /** The start of a frame that a source of plain bytes cut in two. */
  #partial: Buffer | undefined;
  /** Held audio is timed by counting frames from here. */
  #origin = 0;
  #frames = 0;
  #discont = false;
  #unanswered: { pts: number; duration: number | undefined; discont: boolean }[] = [];
  #end = 0;
  /** What moves a time of the segment that is arriving into the one that it was joined to. */
  #shift = 0;

  get audio(): AudioInfo | undefined {
    return this.#timing.audio;
  }

  setFormat(caps: Caps): void {
    this.#timing.setFormat(caps);
  }

  reset(): void {
    this.#timing.reset();
    this.#held.clear();
    this.started = false;
    this.#partial = undefined;
    this.#unanswered = [];
    this.#shift = 0;
  }

  /** Whether these caps describe the audio that is arriving, if in other words. */
  continuesAs(caps: Caps): boolean {
    const was = this.audio;
    const now = this.started && this.audio && AudioInfo.fromCaps(caps);
    if (!was || !now) return false;
    const isSame = (['format', 'rate', 'channels', 'planar'] as const).every((field) => was[field] === now[field]);
    return isSame && (now.channels <= 2 || was.channelMask === now.channelMask);
  }

  /** Times what comes in `next` as a part of `current`, if it can, and returns the segment that holds both. */
  join(current: Segment | undefined, next: Segment): Segment | undefined {
    if (!this.started || current?.rate !== 1 || next.rate !== 1) return undefined;
    this.#shift = current.start - current.base + next.base - next.start;
    this.#timing.reset();
    return current.with({ stop: undefined });
  }

  /** Takes over a buffer, and returns the blocks that are now whole. */
  accept(arrived: MediaBuffer, segment: Segment | undefined, blockFrames: number | undefined): MediaBuffer[] {
    const { audio } = this;
    const whole = audio ? this.#wholeFrames(arrived, audio) : arrived;
    this.started = true;
    this.#timing.stamp(whole, segment);
    const buffer = clipRaw(whole, segment, this.#timing.audio);
    if (buffer?.size === 0) buffer.release();
    if (!buffer || buffer.size === 0) return [];
    buffer.pts = (buffer.pts ?? 0) + this.#shift;
    if (!audio || blockFrames === undefined) return [this.#note(buffer)];
    if (audio.planar || !(blockFrames >= 1))
      throw new MediaError('plugin', 'blockFrames must be 1 or more, and needs interleaved audio');
    if (buffer.discont || this.#held.size === 0) {
      this.#origin = buffer.pts - audio.durationOf(this.#held.size / audio.bytesPerFrame);
      this.#frames = 0;
      this.#discont ||= buffer.discont;
    }
    // A slice keeps the bytes from going back to a pool.
    this.#held.push(buffer.slice(0).data);
    buffer.release();
    const count = Math.floor(this.#held.size / audio.bytesPerFrame / blockFrames);
    return Array.from({ length: count }, () => this.#block(blockFrames, audio));
  }

  /** The short block at the end, if there is one. */
  rest(): MediaBuffer[] {
    const { audio } = this;
    return audio && this.#held.size > 0 ? [this.#block(this.#held.size / audio.bytesPerFrame, audio)] : [];
  }

  /** Completes a packet's times. */
  stamp(packet: MediaBuffer): void {
    const inputs = this.#unanswered;
    const later = inputs.findIndex(({ pts }) => pts > (packet.dts ?? packet.pts ?? pts));
    const answered = inputs.splice(0, packet.pts === undefined ? 1 : later < 0 ? inputs.length : later);
    packet.pts ??= answered.at(0)?.pts ?? this.#end;
    packet.duration ??= answered.at(-1)?.duration;
    packet.discont ||= answered.some(({ discont }) => discont);
    this.#end = packet.pts + (packet.duration ?? 0);
  }

  #wholeFrames(buffer: MediaBuffer, { bytesPerFrame }: AudioInfo): MediaBuffer {
    if (!this.#partial && buffer.size % bytesPerFrame === 0) return buffer;
    const bytes = this.#partial ? Buffer.concat([this.#partial, buffer.data]) : buffer.slice(0).data;
    const length = bytes.length - (bytes.length % bytesPerFrame);
    this.#partial = length < bytes.length ? bytes.subarray(length) : undefined;
    buffer.release();
    return new MediaBuffer(bytes, buffer).slice(0, length, buffer);
  }

  #block(frames: number, audio: AudioInfo): MediaBuffer {
    const pts = this.#origin + audio.durationOf(this.#frames);
    const duration = this.#origin + audio.durationOf((this.#frames += frames)) - pts;
    const bytes = this.#held.take(frames * audio.bytesPerFrame);
    // As a slice it counts as shared, so an encoder that writes to it gets a copy.
    const block = new MediaBuffer(bytes).slice(0, undefined, { pts, duration, discont: this.#discont });
    this.#discont = false;
    return this.#note(block);
  }

  #note(block: MediaBuffer): MediaBuffer {
    this.#unanswered.push({ pts: block.pts ?? 0, duration: block.duration, discont: block.discont });
    return block;
  }
}
