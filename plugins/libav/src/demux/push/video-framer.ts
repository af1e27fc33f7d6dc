import { SECOND } from '@padlink/plugin-sdk';
import { frameRateFor, type Format } from './facts.js';
import { Framer } from './framer.js';

const START_CODE = Buffer.of(0, 0, 1);
/** Frames that are further apart have a pause between them, which says nothing about their rate. */
const LONGEST_INTERVAL = 2 * SECOND;

/** What a frame of video says about itself. */
export interface Picture {
  readonly key: boolean;
  /** The format from here on, if the frame states it. */
  readonly format?: Format;
}

/** Cuts video whose units follow start codes. A frame is complete once the next has begun. */
export abstract class VideoFramer extends Framer {
  /** How many bytes after a start code `beginsFrame` looks at. */
  protected abstract readonly lookahead: number;
  /** Whether a zero before the start code belongs to the frame that begins there. */
  protected abstract readonly hasLongStartCodes: boolean;
  /** The frame that is being collected has picture data. `beginsFrame` sets it. */
  protected hasSlice = false;
  /** Where the search for start codes goes on. */
  #searched = 0;
  #isInFrame = false;
  #isReordered = false;
  #nextDts: number | undefined;

  /** Follows the next unit, which begins at `at`, and says whether a frame ends before it. */
  protected abstract beginsFrame(bytes: Buffer, at: number): boolean;

  /** Reads a whole frame. */
  protected abstract describe(frame: Buffer): Picture;

  /** Takes each frame of a stream that has no times, and says whether it is shown before the one that it follows. */
  protected abstract isShownEarlier(frame: Buffer): boolean;

  lose(_bytes: number, isBetweenFrames = false): void {
    if (isBetweenFrames) this.drain();
    if (this.#isInFrame) this.isCorrupt = true;
    else this.isDiscont = true;
  }

  protected cut(isWhole: boolean): void {
    let { bytes } = this;
    for (let at; (at = bytes.indexOf(START_CODE, this.#searched)) >= 0;) {
      this.#searched = at;
      if (at + START_CODE.length + this.lookahead > bytes.length && !isWhole) return;
      const isBoundary = this.beginsFrame(bytes, at + START_CODE.length) || !this.#isInFrame;
      const end = !isBoundary ? 0 : this.hasLongStartCodes && bytes[at - 1] === 0 ? at - 1 : at;
      if (isBoundary && this.#isInFrame) this.#sendFrame(bytes.subarray(0, end));
      this.#isInFrame = true;
      this.#searched = at + START_CODE.length - end;
      if (end === 0) continue;
      this.drop(end);
      bytes = this.bytes;
    }
    this.#searched = Math.max(this.#searched, bytes.length - START_CODE.length + 1);
    if (!isWhole) return;
    if (this.hasSlice) this.#sendFrame(bytes);
    this.drop(bytes.length);
  }

  protected restart(): void {
    this.#searched = 0;
    this.#isInFrame = this.hasSlice = false;
    this.#nextDts = undefined;
  }

  #sendFrame(data: Buffer): void {
    const next = this.markFrom(data.length);
    // The zero of a long start code may be padding at the end of the unit before.
    const { position, pts, dts = pts ?? this.#nextDts } = this.takeMark(Number(data[2] === 0));
    const interval = (next?.dts ?? next?.pts ?? NaN) - (dts ?? NaN);
    const isPlausible = interval > 0 && interval <= LONGEST_INTERVAL;
    const { key, format } = this.describe(data);
    if (format) {
      const known = [format.frameRate, this.format?.frameRate].find((rate) => rate?.num);
      this.setFormat({ ...format, frameRate: known ?? frameRateFor(isPlausible ? interval / SECOND : 0) });
    }
    const { num = 0, den = 1 } = this.format?.frameRate ?? {};
    const period = num > 0 ? Math.round((SECOND * den) / num) : undefined;
    // A field that is coded on its own lasts half a frame.
    const duration = isPlausible && interval < 0.75 * (period ?? Infinity) ? interval : period;
    const { isCorrupt } = this;
    this.#nextDts = dts === undefined || duration === undefined ? undefined : dts + duration;
    this.#isReordered ||= dts === undefined && this.isShownEarlier(data);
    this.send(data, { position, pts, dts, duration, key, reordered: this.#isReordered && !key });
    // Whole frames may have been lost with the end of this one.
    this.isDiscont = isCorrupt;
  }
}
