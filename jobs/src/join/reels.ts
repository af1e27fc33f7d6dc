import { MediaBuffer, SECOND } from '@padlink/core';
import { viewAs, type AudioInfo, type VideoInfo } from '@padlink/plugin-sdk';
import type { Outlet } from './outlet.js';

/**
 * Raw media at a steady rate, counted in frames of pictures or of samples. It holds its latest frames back, so that the
 * end of a clip can still be cut, or faded into the next.
 */
export abstract class Reel {
  /** The frames that have been added, held ones included. */
  length = 0;
  #held: MediaBuffer[] = [];
  #sent = 0;
  /** The end of the last clip, and how much of that has been faded. */
  #fading: MediaBuffer[] = [];
  #fade = { done: 0, length: 0 };

  /** `rate` is frames in a second, and `hold` the nanoseconds to hold back. */
  constructor(
    private readonly outlet: Outlet,
    readonly rate: number,
    private readonly hold: number,
  ) {}

  protected abstract framesIn(buffer: MediaBuffer): number;
  /** Some of the frames of a buffer, which stays the caller's. */
  protected abstract part(buffer: MediaBuffer, from: number, to: number): MediaBuffer;
  /** What stands in for up to so many frames that a clip lacks. */
  protected abstract filler(frames: number): MediaBuffer;
  /** Mixes `old` into `fresh`, which has as many frames. `shareAt` gives the share of `fresh` in each. */
  protected abstract blend(old: MediaBuffer, fresh: MediaBuffer, shareAt: (frame: number) => number): void;

  get time(): number {
    return this.timeOf(this.length);
  }

  timeOf(frames: number): number {
    return Math.round((frames * SECOND) / this.rate);
  }

  framesAt(time: number): number {
    return Math.round((time * this.rate) / SECOND);
  }

  /** Takes over a buffer, and sends on what need no longer be held. */
  add(buffer: MediaBuffer): Promise<unknown> {
    for (let rest: MediaBuffer | undefined = buffer; rest;) {
      const old = this.#fading.shift();
      const frames = Math.min(this.framesIn(rest), old ? this.framesIn(old) : Infinity);
      const [fresh, later] = this.#split(rest, frames);
      if (old) this.#fadeInto(fresh, old, frames);
      this.#held.push(fresh);
      this.length += frames;
      rest = later;
    }
    return this.#send(this.length - this.framesAt(this.hold));
  }

  /** Adds filler up to a time. */
  async fillTo(time: number): Promise<void> {
    for (const end = this.framesAt(time); this.length < end;) await this.add(this.filler(end - this.length));
  }

  /** Takes back the frames after a time, as far as they are held. With `fades`, the next ones are mixed with them. */
  rewind(time: number, fades: boolean): void {
    const taken: MediaBuffer[] = [];
    for (let excess, last; (excess = this.length - this.framesAt(time)) > 0 && (last = this.#held.pop());) {
      const kept = this.framesIn(last) - excess;
      const [before, after] = kept > 0 ? this.#split(last, kept) : [undefined, last];
      if (before) this.#held.push(before);
      taken.unshift(after!);
      this.length -= this.framesIn(after!);
    }
    for (const buffer of fades ? this.#fading : taken) buffer.release();
    if (!fades) return;
    this.#fading = taken;
    this.#fade = { done: 0, length: taken.reduce((sum, buffer) => sum + this.framesIn(buffer), 0) };
  }

  /** Sends all that it holds. */
  finish(): Promise<unknown> {
    return this.#send(Infinity);
  }

  #fadeInto(fresh: MediaBuffer, old: MediaBuffer, frames: number): void {
    const [under, rest] = this.#split(old, frames);
    const { done, length } = this.#fade;
    this.blend(under, fresh, (frame) => (done + frame + 0.5) / length);
    this.#fade.done += frames;
    under.release();
    if (rest) this.#fading.unshift(rest);
  }

  #split(buffer: MediaBuffer, at: number): [MediaBuffer, MediaBuffer?] {
    const frames = this.framesIn(buffer);
    if (at >= frames) return [buffer];
    const parts: [MediaBuffer, MediaBuffer] = [this.part(buffer, 0, at), this.part(buffer, at, frames)];
    buffer.release();
    return parts;
  }

  #send(until: number): Promise<unknown> {
    let sending: Promise<unknown> = Promise.resolve();
    for (let next; (next = this.#held.at(0)) && this.#sent + this.framesIn(next) <= until; this.#held.shift()) {
      const pts = this.timeOf(this.#sent);
      const duration = this.timeOf((this.#sent += this.framesIn(next))) - pts;
      sending = this.outlet.push(Object.assign(next, { pts, dts: undefined, duration, discont: false }));
    }
    return sending;
  }
}

/** Planar YUV pictures of limited range. A clip that lacks some gets its last again, or black. */
export class PictureReel extends Reel {
  #last: MediaBuffer | undefined;

  constructor(
    outlet: Outlet,
    private readonly info: VideoInfo,
    hold: number,
  ) {
    super(outlet, Number(info.framerate), hold);
  }

  /** Takes over a picture of the present clip. With nothing, a new clip begins. */
  note(picture: MediaBuffer | undefined): void {
    this.#last?.release();
    this.#last = picture?.share();
  }

  protected framesIn(): number {
    return 1;
  }

  protected part(buffer: MediaBuffer): MediaBuffer {
    return buffer.share();
  }

  protected filler(): MediaBuffer {
    if (!this.#last) {
      const bytes = Buffer.alloc(this.info.size);
      const samples = this.#samplesOf(bytes);
      const scale = samples.BYTES_PER_ELEMENT ** 2;
      samples.fill(128 * scale).fill(16 * scale, 0, this.info.planes[1].offset / samples.BYTES_PER_ELEMENT);
      this.#last = new MediaBuffer(bytes);
    }
    return this.#last.share();
  }

  protected blend(old: MediaBuffer, fresh: MediaBuffer, shareAt: (frame: number) => number): void {
    const [under, over] = [old.data, fresh.writable()].map((bytes) => this.#samplesOf(bytes));
    const weight = Math.round(256 * shareAt(0));
    for (let i = 0; i < over.length; i++) over[i] = (over[i] * weight + under[i] * (256 - weight) + 128) >> 8;
  }

  #samplesOf(bytes: Buffer): Uint8Array | Uint16Array {
    return this.info.format === 'I420' ? bytes : viewAs(Uint16Array, bytes);
  }
}

/** Interleaved floats. A fade keeps their power. */
export class SoundReel extends Reel {
  constructor(
    outlet: Outlet,
    private readonly info: AudioInfo,
    hold: number,
  ) {
    super(outlet, info.rate, hold);
  }

  protected framesIn({ size }: MediaBuffer): number {
    return size / this.info.bytesPerFrame;
  }

  protected part(buffer: MediaBuffer, from: number, to: number): MediaBuffer {
    return buffer.slice(from * this.info.bytesPerFrame, to * this.info.bytesPerFrame);
  }

  protected filler(frames: number): MediaBuffer {
    return new MediaBuffer(Buffer.alloc(Math.min(frames, this.rate) * this.info.bytesPerFrame));
  }

  protected blend(old: MediaBuffer, fresh: MediaBuffer, shareAt: (frame: number) => number): void {
    const bytes = fresh.writable();
    const { channels } = this.info;
    for (let i = 0; i < bytes.length / 4; i++) {
      const angle = (shareAt(Math.floor(i / channels)) * Math.PI) / 2;
      bytes.writeFloatLE(
        bytes.readFloatLE(4 * i) * Math.sin(angle) + old.data.readFloatLE(4 * i) * Math.cos(angle),
        4 * i,
      );
    }
  }
}
