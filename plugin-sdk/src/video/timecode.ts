import { declareMeta, Fraction, MediaError } from '@padlink/core';
import type { MetaKind } from '@padlink/core';

/** At ten pictures a second or fewer, FFmpeg gives the frames one digit. */
const TEXT = /^(\d\d?):(\d\d):(\d\d)([:;.])(\d{1,3})$/;

const FIELDS = ['hours', 'minutes', 'seconds', 'frames'] as const;

type Label = Record<(typeof FIELDS)[number], number>;

const nominalOf = (rate: Fraction): number => Math.max(1, Math.round(Number(rate)));

/** The labels that most minutes lack. */
function skippedAt(rate: Fraction, dropFrame: boolean): number {
  return dropFrame && nominalOf(rate) % 30 === 0 ? nominalOf(rate) / 15 : 0;
}

/** The count that frame 0 of a minute of the day has, or would have if it were not skipped. */
function countAt(minute: number, rate: Fraction, dropFrame: boolean): number {
  return minute * 60 * nominalOf(rate) - skippedAt(rate, dropFrame) * (minute - Math.floor(minute / 10));
}

/** A SMPTE timecode: the label of one frame of a day, such as `01:00:00;02`. Immutable. */
export class Timecode {
  /** The frames since `00:00:00:00`. */
  readonly count: number;
  /** The frames in a real second. A second of timecode has the nearest whole number of them. */
  readonly rate: Fraction;
  /** The first labels of every minute but each tenth are skipped, which keeps 29.97 and 59.94 near the time of day. */
  readonly dropFrame: boolean;
  /** From 0 to 23. */
  readonly hours: number;
  /** From 0 to 59. */
  readonly minutes: number;
  /** From 0 to 59. */
  readonly seconds: number;
  /** The frame within its second, from 0. */
  readonly frames: number;

  /** `count` goes round at midnight, also backwards. `dropFrame` has effect only at rates near a multiple of 30. */
  constructor(count: number, rate: Fraction, dropFrame = false) {
    if (!Number.isSafeInteger(count)) throw new RangeError(`a timecode counts whole frames, not ${count}`);
    if (!(Number(rate) > 0)) throw new RangeError(`a timecode needs a frame rate above 0, not ${String(rate)}`);
    const nominal = nominalOf(rate);
    this.rate = rate;
    const skipped = skippedAt(rate, dropFrame);
    this.dropFrame = skipped > 0;
    const [one, ten, day] = [1, 10, 24 * 60].map((minutes) => countAt(minutes, rate, dropFrame));
    this.count = ((count % day) + day) % day;
    const minute = 10 * Math.floor(this.count / ten) + Math.floor(Math.max(0, (this.count % ten) - skipped) / one);
    const frame = this.count - countAt(minute, rate, dropFrame);
    this.hours = Math.floor(minute / 60);
    this.minutes = minute % 60;
    this.seconds = Math.floor(frame / nominal);
    this.frames = frame % nominal;
  }

  /**
   * Reads `HH:MM:SS:FF`, and throws unless a frame has that label. It is drop-frame if `;` or `.` comes before the
   * frames, unless `dropFrame` says otherwise.
   */
  static parse(text: string, rate: Fraction, dropFrame?: boolean): Timecode {
    const label = labelIn(text);
    if (!label) throw new MediaError('syntax', `"${text.slice(0, 40)}" is no timecode such as 01:00:00:00`);
    const timecode = timecodeAt(label, rate, dropFrame ?? label.mark !== ':');
    if (FIELDS.every((field) => timecode[field] === label[field])) return timecode;
    const counting = `${timecode.dropFrame ? 'drop-frame ' : ''}timecode`;
    throw new MediaError('syntax', `the ${counting} of ${String(rate)} frames a second has no ${text}`);
  }

  /** The timecode so many frames later, or earlier. */
  add(frames: number): Timecode {
    return new Timecode(this.count + frames, this.rate, this.dropFrame);
  }

  /** The same hour, minute and second in another way of counting. A label that is skipped there gives the next. */
  withRate(rate: Fraction, dropFrame = this.dropFrame): Timecode {
    const { hours, minutes, seconds } = this;
    const least = seconds === 0 && minutes % 10 !== 0 ? skippedAt(rate, dropFrame) : 0;
    const frames = Math.max(least, Math.floor((this.frames * nominalOf(rate)) / nominalOf(this.rate)));
    return timecodeAt({ hours, minutes, seconds, frames }, rate, dropFrame);
  }

  /** Such as `01:00:00:00`, with `;` before the frames if it is drop-frame. */
  toString(): string {
    const [hh, mm, ss, ff] = FIELDS.map((field) => String(this[field]).padStart(2, '0'));
    return `${hh}:${mm}:${ss}${this.dropFrame ? ';' : ':'}${ff}`;
  }
}

/** The timecode with a label, or with one near it if no frame has that. */
export function timecodeAt({ hours, minutes, seconds, frames }: Label, rate: Fraction, dropFrame: boolean): Timecode {
  return new Timecode(
    countAt(60 * hours + minutes, rate, dropFrame) + seconds * nominalOf(rate) + frames,
    rate,
    dropFrame,
  );
}

/** The fields of a timecode's text, whether or not a frame has that label. */
export function labelIn(text: string): (Label & { mark: string }) | undefined {
  const [, hours, minutes, seconds, mark, frames] = TEXT.exec(text) ?? [];
  return mark ? { hours: +hours, minutes: +minutes, seconds: +seconds, frames: +frames, mark } : undefined;
}

/** Plain data, which can cross to a worker. */
const Stored =
  declareMeta<readonly [count: number, frames: number, seconds: number, dropFrame: boolean]>('padlink/timecode');

/** On a picture: its timecode. */
export const PictureTimecode: MetaKind<Timecode> = {
  name: Stored.name,
  get(buffer) {
    const stored = Stored.get(buffer);
    return stored && new Timecode(stored[0], new Fraction(stored[1], stored[2]), stored[3]);
  },
  set(buffer, value) {
    Stored.set(buffer, value && [value.count, value.rate.numerator, value.rate.denominator, value.dropFrame]);
  },
};
