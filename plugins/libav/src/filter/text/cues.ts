import { Condition, type DownstreamEvent, type FlowResult, type MediaBuffer, type Segment } from '@padlink/plugin-sdk';
import { runningSpan } from '../running-span.js';

/** Text and the running times between which it shows. With no end, it shows until the next cue. */
interface Cue {
  readonly text: string;
  readonly from: number;
  to: number | undefined;
}

/** How many cues are taken ahead of the pictures. It is so many that a demuxer with no queue after it never blocks. */
const MOST_CUES = 1024;
const MOST_BYTES = 16384;
/** The milliseconds that the first picture waits for a sign of life from the text. */
const TEXT_TIMEOUT = 500;

/** The cues that have arrived and are not over. */
export class Cues {
  readonly #changed = new Condition();
  #cues: Cue[] = [];
  #now = 0;
  #flushing = false;
  #videoEnded = false;
  /** The text has shown where it stands since it began or was flushed, or has been waited for in vain. */
  #heard = false;
  #newStream = false;

  /** Takes over a buffer of text. */
  chain(buffer: MediaBuffer, segment: Segment | undefined): FlowResult {
    const text = buffer.data.toString('utf8', 0, MOST_BYTES).trimEnd();
    buffer.release();
    this.#hear(segment);
    const span = buffer.pts === undefined ? { from: this.#now, to: undefined } : runningSpan(buffer, segment);
    if (span) {
      for (const cue of this.#cues) cue.to ??= span.from;
      if (text) this.#cues.push({ text, ...span });
    }
    return this.#room();
  }

  /** Takes note of an event of the text stream. */
  event({ type }: DownstreamEvent, segment: Segment | undefined): void {
    if (type === 'flush-start' || type === 'flush-stop') this.reset(type === 'flush-start');
    else if (type === 'stream-start') this.#newStream = true;
    else if (type !== 'caps' && type !== 'segment' && type !== 'tag') this.#hear(segment);
  }

  /** Forgets every cue. While `flushing`, nothing waits. */
  reset(flushing: boolean): void {
    this.#cues = [];
    this.#flushing = flushing;
    this.#heard = false;
    this.#changed.notify();
  }

  /** Takes note of an event of the video stream. Once that has ended, text is turned away. */
  videoEvent({ type }: DownstreamEvent): void {
    if (type === 'flush-stop' || type === 'stream-start') this.#videoEnded = false;
    if (type === 'flush-stop') this.#now = 0;
    this.#videoEnded ||= type === 'eos';
    this.#changed.notify();
  }

  /** Whether the text may only be a moment behind the pictures in starting. */
  get expected(): boolean {
    return !this.#heard;
  }

  /** Waits a short while for the text to start, and then never again until a flush. */
  async arrival(interrupted: () => boolean): Promise<void> {
    const timer = setTimeout(() => this.#hear(undefined), TEXT_TIMEOUT);
    while (!this.#heard && !interrupted()) await this.#changed.wait();
    clearTimeout(timer);
  }

  /** What shows at a running time, a cue to a line. Cues that are over by then are dropped. */
  textAt(time = this.#now): string {
    this.#now = time;
    this.#cues = this.#cues.filter(({ to = Infinity }) => to > time);
    this.#changed.notify();
    return this.#cues.flatMap(({ from, text }) => (from <= time ? text : [])).join('\n');
  }

  #hear(segment: Segment | undefined): void {
    if (this.#newStream && segment) {
      // Another stream replaces the old one from where its segment begins.
      for (const cue of this.#cues) cue.to = Math.min(cue.to ?? Infinity, segment.base);
      this.#newStream = false;
    }
    this.#heard = true;
    this.#changed.notify();
  }

  #room(): FlowResult {
    if (this.#flushing) return 'flushing';
    if (this.#videoEnded) return 'eos';
    return this.#cues.length < MOST_CUES ? 'ok' : this.#changed.wait().then(() => this.#room());
  }
}
