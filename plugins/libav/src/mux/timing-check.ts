import { AudioTrim, MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import type { Fact, Losses, MediaBuffer } from '@padlink/plugin-sdk';
import { codecQuirks } from '../codecs/quirks.js';
import { clockRateOf } from './audio-times.js';
import { NOTICEABLE_DELAY } from './time-base.js';
import type { Track } from './track.js';

/** Sound that is off by less than this seems to be in step with its pictures. */
const NOTICEABLE_DRIFT = 45 * MILLISECOND;

/** The file that a track goes into. */
export interface TimedFile {
  readonly title: string;
  readonly keeps: readonly Fact[];
  /** The running time that is zero in it. */
  readonly origin: number;
  readonly hasVideo: boolean;
  readonly isFragmented: boolean | undefined;
  readonly losses: Losses;
}

/** Reports what the frames of one track state about their timing, and the container cannot. */
export class TimingCheck {
  #first: { readonly pts: number; readonly isHidden: boolean } | undefined;
  /** When a reader that only counts samples plays the next frame of sound. */
  #due: number | undefined;
  #longestFrame: number | undefined;
  #hasDrifted = false;
  /** The latest times at which a picture so far is shown and decoded. */
  #reached: { readonly pts: number; readonly dts: number } | undefined;
  /** When the hidden pictures begin that an edit list can leave off the end, as long as nothing is shown after them. */
  #hiddenFrom = Infinity;
  /** When the frame that is shown last so far begins and ends. */
  #last = { start: -Infinity, end: -Infinity };

  constructor(
    private readonly track: Track,
    private readonly file: TimedFile,
  ) {}

  /** Sees each frame as it is written. */
  see(frame: MediaBuffer): void {
    const isFirst = !this.#first;
    this.#first ??= { pts: frame.pts ?? 0, isHidden: frame.decodeOnly };
    const { pts: start = 0, duration = 0 } = frame;
    if (!frame.decodeOnly && start >= this.#last.start) this.#last = { start, end: start + duration };
    if (frame.decodeOnly ? this.#isShown(frame, this.#first) : start > this.#hiddenFrom) this.#reportCut();
    if (this.track.format.type === 'video' && !this.file.keeps.includes('timing')) this.#checkSplice(frame);
    if (this.track.format.type !== 'audio') return;
    if (isFirst && this.file.hasVideo && !this.file.keeps.includes('priming')) this.#checkCut(frame);
    if (frame.meta) this.#checkTrim(frame, isFirst);
    if (!this.#hasDrifted && !this.file.keeps.includes('timing')) this.#checkDrift(frame);
  }

  /** Reports a last picture that outlasts what the frame rate and the file's other tracks tell, where no length is stated. */
  checkEnd(all: readonly TimingCheck[]): void {
    const { format, frameTime } = this.track;
    if (format.type !== 'video') return;
    const { start, end } = this.#last;
    const rate = format.given?.first.fraction('framerate')?.valueOf();
    const usual = rate ? Math.min(frameTime, SECOND / rate) : 0;
    const sounds = all.filter(({ track }) => track.format.type === 'audio').map((check) => check.#last.end);
    if (end - Math.max(start + usual, ...sounds) < NOTICEABLE_DELAY || start === -Infinity) return;
    const seconds = ((end - start) / SECOND).toFixed(2);
    this.#report('timing', `the last picture stays for ${seconds} s, and ${this.file.title} has no place for that`);
  }

  #isShown({ pts = 0 }: MediaBuffer, first: { pts: number; isHidden: boolean }): boolean {
    const { keeps, origin, isFragmented } = this.file;
    const { format, isCut } = this.track;
    const hasEdits = keeps.includes('edit-list');
    if (hasEdits && pts < origin) return false;
    // What is left of hidden sound can pass for priming, unless the codec's header fixes how long that is.
    if (format.type === 'audio')
      return isCut && pts < 0 && (!keeps.includes('priming') || codecQuirks(format.codec).priming !== undefined);
    if (hasEdits && !isFragmented) this.#hiddenFrom = Math.min(this.#hiddenFrom, pts);
    // Pictures that come before the first keyframe refer to some that are not there.
    return this.#hiddenFrom === Infinity && (first.isHidden || pts >= first.pts);
  }

  /** A demuxer states a short cut from the start of the sound as it does priming. */
  #checkCut(first: MediaBuffer): void {
    const { format, input } = this.track;
    const { primingLimit } = codecQuirks(format.codec);
    if (!primingLimit || !format.given || !first.duration || !input.tags['audio-codec']) return;
    const samples = Math.round((first.duration * clockRateOf(format.codec, format.given)) / SECOND);
    if ((AudioTrim.get(first)?.start ?? 0) >= primingLimit * samples) this.#reportCut();
  }

  /**
   * Beside pictures, timestamps put the priming before the start. An encoder's own priming is nothing that the input
   * stated, and its stream has no tag that names a codec.
   */
  #checkTrim(frame: MediaBuffer, isFirst: boolean): void {
    const { start = 0, end = 0 } = AudioTrim.get(frame) ?? {};
    const { keeps, hasVideo, title } = this.file;
    if (start + end === 0 || hasVideo || !this.track.input.tags['audio-codec']) return;
    if (!keeps.includes('priming')) this.#report('priming', `${title} has no place for that, so it is heard`);
    else if (start > 0 && !isFirst) this.#report('priming', `${title} states that of only the first of joined files`);
  }

  /** Where a file has only the times of decoding, a pause at a splice holds up the reordered pictures from before it. */
  #checkSplice({ pts = 0, dts = pts, delta }: MediaBuffer): void {
    const { frameTime } = this.track;
    const before = this.#reached ?? { pts, dts };
    this.#reached = { pts: Math.max(pts, before.pts), dts };
    if (!delta && pts - dts > frameTime / 2 && Math.min(pts - before.pts, dts - before.dts) > 1.5 * frameTime)
      this.#report('timing', `${this.file.title} puts a pause among reordered pictures too early`);
  }

  #checkDrift({ pts = 0, duration }: MediaBuffer): void {
    const drift = pts - (this.#due ?? pts);
    // A container may state a pause as one long frame.
    const isOverlong =
      codecQuirks(this.track.format.codec).frameSize && duration! > 2 * (this.#longestFrame ?? Infinity);
    const length = isOverlong ? this.#longestFrame : duration;
    this.#longestFrame = length && Math.max(length, this.#longestFrame ?? 0);
    this.#due = length && (this.#due ?? pts) + length;
    if (drift < NOTICEABLE_DRIFT) return;
    this.#hasDrifted = true;
    const late = `the audio resumes ${(drift / SECOND).toFixed(2)} s late at ${(pts / SECOND).toFixed(2)} s`;
    this.#report('timing', `${late}, and ${this.file.title} has no place for a pause; encode it after audiorate`);
  }

  #reportCut(): void {
    this.#report('edit-list', `${this.file.title} cannot hide the frames that were cut off, so they play`);
  }

  #report(fact: Fact, why: string): void {
    this.file.losses.report(fact, why, { pad: this.track.input.pad });
  }
}
