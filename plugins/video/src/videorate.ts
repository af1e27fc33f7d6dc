import { after, element, Fraction, MAX_INT, property, Range, SECOND, Segment, Transform } from '@padlink/plugin-sdk';
import type { BufferInfo, Caps, DownstreamEvent, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';

const COUNTER = { type: 'int', readOnly: true } as const;
/** Containers round timestamps, so that a picture may seem to be up to this many nanoseconds early or late. */
const ROUNDING = 1_000_000;

/** A picture, and the times between which it shows. They count from where its segment begins to play. */
interface Picture {
  readonly buffer: MediaBuffer;
  readonly from: number;
  readonly to: number | undefined;
  shown: boolean;
}

/** A segment that plays in less time. Its stream time stays that of the media, so positions and seeks need no change. */
function hastened(segment: Segment, speed: number): Segment {
  const { start, stop, time, base, rate, appliedRate } = segment;
  if (speed === 1) return segment;
  const end = stop === undefined ? undefined : start + Math.round((stop - start) / speed);
  return new Segment({
    start,
    stop: end,
    time,
    base: Math.round(base / speed),
    rate,
    appliedRate: appliedRate * speed,
  });
}

/** Gives video a steady frame rate: each frame of the output is the picture of the input that is nearest in time. */
@element({
  name: 'videorate',
  klass: 'Filter/Effect/Rate/Video',
  description: 'Changes the frame rate by dropping and repeating pictures',
  caps: 'video/x-raw; video/x-bayer; image/jpeg; image/png',
})
export class VideoRate extends Transform {
  @property({ description: 'Never repeat a picture, and so never hold one back' })
  dropOnly = false;

  @property({ type: 'int', min: 1, max: MAX_INT, description: 'The most frames a second; setting it means drop-only' })
  maxRate = MAX_INT;

  @property({ description: 'Begin at the first picture, and do not repeat it from the start of the segment' })
  skipToFirst = false;

  @property({ type: 'int', min: 0, description: 'Leave holes longer than this many nanoseconds unfilled; 0 fills all' })
  maxDuplicationTime = 0;

  @property({ min: 1e-3, max: 1e6, description: 'How many times faster the video goes, from the next start or seek' })
  rate = 1;

  @property({ ...COUNTER, description: 'The pictures that came in' })
  in = 0;

  @property({ ...COUNTER, description: 'The pictures that went out' })
  out = 0;

  @property({ ...COUNTER, description: 'The pictures that were dropped' })
  drop = 0;

  @property({ ...COUNTER, description: 'The pictures that were repeats' })
  duplicate = 0;

  protected override drainsAtBreaks = true;

  /** The segment of the output, and how many times shorter it is than that of the input. */
  #segment = new Segment();
  #speed = 1;
  /** The nanoseconds from one frame to the next, unless the rate is variable. */
  #periods: { input?: number; output?: number } = {};
  #held: Picture | undefined;
  /** Output is timed by counting frames from here. */
  #origin: number | undefined;
  #frames = 0;
  #discont = true;

  get #onlyDrops(): boolean {
    return this.dropOnly || this.maxRate < MAX_INT;
  }

  protected override start(): void {
    this.in = 0;
    this.out = 0;
    this.drop = 0;
    this.duplicate = 0;
  }

  protected override stop(): void {
    this.flush();
  }

  protected override propertyChanged(): void {
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    if (towards === 'sink') return caps.without('framerate');
    return caps.with({ framerate: new Range(new Fraction(0), new Fraction(this.maxRate)) });
  }

  protected override fixate(choices: Caps, input: Caps): Caps {
    const known = Number(input.first.fraction('framerate') ?? 0) > 0;
    const wanted = known ? input.first : input.first.with({ framerate: new Fraction(25) });
    return choices.fixate(wanted);
  }

  protected override configure(inputCaps: Caps, outputCaps: Caps): void {
    const [input, output] = [inputCaps, outputCaps].map((caps) => {
      const rate = Number(caps.first.fraction('framerate') ?? 0);
      return rate > 0 ? SECOND / rate : undefined;
    });
    if (this.#origin !== undefined) this.#restartAt(this.#periods.output ? this.#timeOf(this.#frames) : undefined);
    this.#periods = { input, output };
  }

  protected override heldTime(): number {
    const { input, output } = this.#periods;
    return this.#onlyDrops || output === undefined ? 0 : Math.round(input ?? output);
  }

  protected override flush(): void {
    this.#hold(undefined);
    this.#restartAt(undefined);
    this.#discont = true;
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'gap') return this.#repeatThrough({ ...event, ...this.#hasten(event) });
    if (event.type !== 'segment') return super.sinkEvent(event);
    const speed = this.rate;
    const segment = hastened(event.segment.format === 'time' ? event.segment : new Segment(), speed);
    return after(super.sinkEvent(speed === 1 ? event : { ...event, segment }), (accepted) => {
      this.flush();
      this.#segment = segment;
      this.#speed = speed;
      return accepted;
    });
  }

  protected *transform(buffer: MediaBuffer): Generator<MediaBuffer, void, void> {
    const { output } = this.#periods;
    this.in++;
    if (output === undefined) {
      this.out++;
      return yield Object.assign(buffer.share(), this.#hasten(buffer));
    }
    const times = { pts: buffer.pts, duration: buffer.duration ?? this.#periods.input };
    const span = this.#spanOf({ ...times, ...this.#hasten(times) });
    const previous = this.#held;
    if (previous && span.from < previous.from) return void this.drop++;
    const hole = span.from - (previous?.from ?? span.from);
    if (this.maxDuplicationTime > 0 && hole > this.maxDuplicationTime) {
      yield* this.drain();
      this.#frames = Math.max(this.#frames, this.#frameNear(span.from));
      this.#discont = true;
    }
    this.#origin ??= this.skipToFirst || this.#onlyDrops ? Math.max(0, span.from) : 0;
    if (this.#held && !this.#onlyDrops) yield* this.#fill((this.#held.from + span.from) / 2 + 1);
    this.#hold({ buffer: buffer.share(), ...span, shown: false });
    if (!this.#onlyDrops) return yield* this.#fill(span.from + 1);
    const frame = Math.floor((span.from + Math.min(ROUNDING, output / 2) - this.#origin) / output);
    this.#frames = Math.max(this.#frames, frame);
    yield* this.#fill(this.#timeOf(frame) + 1);
  }

  protected override *drain(): Generator<MediaBuffer, void, void> {
    const held = this.#held;
    if (held && !this.#onlyDrops) {
      const untimedEnd = held.shown ? held.from : Math.max(held.from, this.#timeOf(this.#frames)) + 1;
      yield* this.#fill(held.to === undefined ? untimedEnd : held.to - Math.min(ROUNDING, (held.to - held.from) / 2));
    }
    this.#hold(undefined);
  }

  /** Nothing new comes during a gap, so the latest picture is the one for all of it. */
  #repeatThrough(gap: DownstreamEvent & { type: 'gap' }): MaybePromise<boolean> {
    if (!this.#held) return super.sinkEvent(gap);
    if (this.#onlyDrops || this.maxDuplicationTime > 0) return this.sink.forward(gap);
    const { from, to = from } = this.#spanOf({ ...gap, duration: gap.duration ?? 0 });
    return after(this.pushOutput(this.#fill(to - ROUNDING)), (flow) => flow === 'ok');
  }

  /** Shows the held picture in every frame that starts before `end`. */
  *#fill(end: number): Generator<MediaBuffer, void, void> {
    const { start, stop = Infinity, rate } = this.#segment;
    const seconds = Math.floor((Math.min(end, stop - start) - this.#timeOf(this.#frames)) / SECOND);
    if (this.#held && seconds > 0) this.runtime.limits.enforce('gapSeconds', seconds);
    for (let held; (held = this.#held) && this.#timeOf(this.#frames) < Math.min(end, stop - start);) {
      const from = this.#timeOf(this.#frames);
      const to = this.#timeOf(++this.#frames);
      const times = { pts: rate > 0 ? start + from : stop - to, dts: undefined, duration: to - from };
      const frame = Object.assign(held.buffer.share(), times, { offset: this.out++, discont: this.#discont });
      if (held.shown) this.duplicate++;
      held.shown = true;
      this.#discont = false;
      yield frame;
    }
  }

  /** Those of a buffer's times that the speed changes. */
  #hasten({ pts, duration }: BufferInfo): { pts?: number; duration?: number } {
    const speed = this.#speed;
    const { start } = this.#segment;
    if (speed === 1) return {};
    return {
      ...(pts !== undefined && { pts: start + Math.round((pts - start) / speed) }),
      ...(duration !== undefined && { duration: Math.round(duration / speed) }),
    };
  }

  #spanOf({ pts, duration }: BufferInfo): Pick<Picture, 'from' | 'to'> {
    const { start, stop = 0, rate } = this.#segment;
    const following = this.#held?.to ?? (this.#held ? this.#timeOf(this.#frames) : 0);
    const from = pts === undefined ? following : rate > 0 ? pts - start : stop - pts - (duration ?? 0);
    return { from, to: duration === undefined ? undefined : from + duration };
  }

  #hold(picture: Picture | undefined): void {
    if (this.#held?.shown === false) this.drop++;
    this.#held?.buffer.release();
    this.#held = picture;
  }

  #restartAt(origin: number | undefined): void {
    this.#origin = origin;
    this.#frames = 0;
  }

  #frameNear(time: number): number {
    return Math.round((time - (this.#origin ?? 0)) / (this.#periods.output ?? 1));
  }

  #timeOf(frame: number): number {
    return (this.#origin ?? 0) + Math.round(frame * (this.#periods.output ?? 0));
  }
}
