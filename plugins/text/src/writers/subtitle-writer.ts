import { Caps, CueStyle, Losses, MediaBuffer, MediaError, MILLISECOND, SECOND, Transform } from '@padlink/plugin-sdk';
import type { StyledCue } from '@padlink/plugin-sdk';
import { Script } from './runs.js';

/** How long the last cue shows if it does not say. */
const USUAL_DURATION = 5 * SECOND;

/** A cue to write, with its running times. */
export interface TimedCue {
  readonly start: number;
  readonly end: number;
  readonly words: string;
  readonly style: StyledCue | undefined;
}

/** Hours, minutes, seconds and milliseconds, as in `01:02:03.456`. */
export function clockTime(time: number, point = '.'): string {
  const all = Math.round(time / MILLISECOND);
  const parts = [all / 3_600_000, (all / 60_000) % 60, (all / 1000) % 60];
  const clock = parts.map((part) => String(Math.floor(part)).padStart(2, '0')).join(':');
  return `${clock}${point}${String(all % 1000).padStart(3, '0')}`;
}

/** The base of elements that write cues as a file of subtitles. */
export abstract class SubtitleWriter extends Transform {
  readonly #losses = new Losses(this);
  /** What styles have lost, which is told at the end, in one warning. */
  readonly #lost = new Set<string>();
  #script = new Script(undefined);
  #hasBegun = false;
  #hasCues = false;
  /** A cue with no duration, which ends where the next begins. */
  #open: TimedCue | undefined;

  /** What messages call the format. */
  protected abstract readonly title: string;

  /** What the file begins with, given its first cue. */
  protected abstract header(first: TimedCue | undefined): string;

  /** A cue as the file holds it, or nothing. */
  protected abstract write(cue: TimedCue): string;

  protected lose(what: Iterable<string>): void {
    for (const each of what) this.#lost.add(each);
  }

  protected scriptOf({ style }: TimedCue): Script {
    return style?.script === this.#script.text ? this.#script : (this.#script = new Script(style?.script));
  }

  protected override transformCaps(_caps: Caps, towards: 'src' | 'sink'): Caps {
    return this[towards].template.caps;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer[] {
    const { segment } = this.sink;
    const { pts = segment?.start ?? 0, duration } = buffer;
    const span = { start: pts, stop: pts + (duration ?? USUAL_DURATION) };
    const isTimed = segment?.format === 'time';
    const inside = isTimed ? segment.clip(span.start, span.stop) : span;
    if (!inside) return [];
    const times = [inside.start, inside.stop].map((time) => (isTimed ? (segment.toRunningTime(time) ?? 0) : time));
    const [start, end] = times.sort((a, b) => a - b);
    const cue = { start, end, words: buffer.data.toString(), style: CueStyle.get(buffer) };
    const due = this.#open ? [{ ...this.#open, end: Math.max(start, this.#open.start) }] : [];
    this.#open = duration === undefined ? cue : undefined;
    return (this.#open ? due : [...due, cue]).flatMap((each) => this.#output(each));
  }

  protected override drain(): MediaBuffer[] {
    const last = this.#output(this.#open);
    const why = `it is not kept in this ${this.title} file`;
    this.#open = undefined;
    if (this.#lost.size > 0) this.#losses.report('subtitle-style', why, { value: [...this.#lost], pad: this.sink });
    if (!this.#hasCues)
      this.postWarning(new MediaError('empty', `there are no cues, so the ${this.title} file has none`));
    this.#losses.check(this.sink, why);
    return last;
  }

  protected override flush(): void {
    this.#open = undefined;
  }

  protected override stop(): void {
    this.#open = undefined;
    this.#hasBegun = this.#hasCues = false;
    this.#lost.clear();
    this.#losses.reset();
  }

  #output(cue: TimedCue | undefined): MediaBuffer[] {
    const header = this.#hasBegun ? '' : this.header(cue);
    const text = header + (cue ? this.write(cue) : '');
    this.#hasCues ||= text !== header;
    this.#hasBegun = true;
    return text ? [new MediaBuffer(Buffer.from(text))] : [];
  }
}
