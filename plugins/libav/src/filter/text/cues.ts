import { setImmediate } from 'node:timers/promises';
import { Condition, type DownstreamEvent, type FlowResult, type MediaBuffer, type Segment } from '@padlink/plugin-sdk';
import { runningSpan } from '../running-span.js';

/** A subtitle and the running times between which it shows. With no end, it shows until the next cue. */
interface Cue<Content> {
  readonly content: Content;
  readonly size: number;
  readonly from: number;
  to: number | undefined;
}

/** How many cues are taken ahead of the pictures. It is so many that a demuxer with no queue after it never blocks. */
const MOST_CUES = 1024;
/** The bytes of cues that are not due yet, above which no more are taken. */
const MOST_BYTES = 64 * 1024 * 1024;
/** The milliseconds that the first picture waits for a sign of life from the text. */
const TEXT_TIMEOUT = 500;
const QUIET_TURNS = 4;

/** The cues that have arrived and are not over. */
export class Cues<Content> {
  readonly #changed = new Condition();
  #cues: Cue<Content>[] = [];
  #now = 0;
  #flushing = false;
  #videoEnded = false;
  /** How often the text has shown where it stands since it began or was flushed. */
  #heard = 0;
  #wasAwaited = false;
  #newStream = false;

  /** The bytes of the cues that are not due yet. */
  #bytesAhead = 0;

  constructor(private readonly mostCues = MOST_CUES) {}

  /** Takes over a buffer, which shows `content`. One that `replaces` ends all cues before it. */
  chain(buffer: MediaBuffer, segment: Segment | undefined, content: Content | undefined, replaces = false): FlowResult {
    const { size } = buffer;
    buffer.release();
    this.#hear(segment);
    const span = buffer.pts === undefined ? { from: this.#now, to: undefined } : runningSpan(buffer, segment);
    if (span) {
      // A cue with no end is always the last.
      for (const cue of replaces ? this.#cues : this.#cues.slice(-1))
        if (replaces || cue.to === undefined) cue.to = Math.min(cue.to ?? Infinity, span.from);
      if (content !== undefined) this.#cues.push({ content, size, ...span });
      if (span.from > this.#now) this.#bytesAhead += size;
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
    this.#bytesAhead = 0;
    this.#flushing = flushing;
    this.#heard = 0;
    this.#wasAwaited = false;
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
    return !this.#wasAwaited;
  }

  /** Waits a short while for the text to start and for its first burst to end, and then never again until a flush. */
  async arrival(interrupted: () => boolean): Promise<void> {
    let isLate = false;
    const timer = setTimeout(() => ((isLate = true), this.#changed.notify()), TEXT_TIMEOUT);
    const isOver = (): boolean => isLate || interrupted();
    while (this.#heard === 0 && !isOver()) await this.#changed.wait();
    // Each task on the way gives the event loop a turn now and then, also amid the cues of one moment.
    for (let quiet = 0; quiet < QUIET_TURNS && !isOver();) {
      const heard = this.#heard;
      await setImmediate();
      quiet = heard === this.#heard ? quiet + 1 : 0;
    }
    this.#wasAwaited = !interrupted();
    clearTimeout(timer);
  }

  /** The running time of the latest picture. */
  get now(): number {
    return this.#now;
  }

  /** What is yet to show. */
  get ahead(): Content[] {
    return this.#cues.filter(({ from }) => from > this.#now).map(({ content }) => content);
  }

  /** What shows at a running time. Cues that are over by then are dropped. */
  at(time = this.#now): Content[] {
    this.#now = time;
    this.#cues = this.#cues.filter(({ to = Infinity }) => to > time);
    this.#bytesAhead = this.#cues.reduce((sum, { from, size }) => (from > time ? sum + size : sum), 0);
    this.#changed.notify();
    return this.#cues.filter(({ from }) => from <= time).map(({ content }) => content);
  }

  #hear(segment: Segment | undefined): void {
    if (this.#newStream && segment) {
      // Another stream replaces the old one from where its segment begins.
      for (const cue of this.#cues) cue.to = Math.min(cue.to ?? Infinity, segment.base);
      this.#newStream = false;
    }
    this.#heard++;
    this.#changed.notify();
  }

  #room(): FlowResult {
    if (this.#flushing) return 'flushing';
    if (this.#videoEnded) return 'eos';
    const hasRoom = this.#cues.length < this.mostCues && (this.#bytesAhead < MOST_BYTES || this.#cues.length < 2);
    return hasRoom ? 'ok' : this.#changed.wait().then(() => this.#room());
  }
}
