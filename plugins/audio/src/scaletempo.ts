import { after, element, MediaBuffer, MILLISECOND, property, rawAudioCaps } from '@padlink/plugin-sdk';
import { RateWarp } from '@padlink/plugin-sdk/timing';
import type { BufferInfo, DownstreamEvent, MaybePromise, Segment, UpstreamEvent } from '@padlink/plugin-sdk';
import { SampleTransform } from './sample-transform.js';
import { Tempo } from './samples/tempo.js';

/** Outside these speeds nothing could be understood, so the rate is left to the sink, which is then silent. */
const SLOWEST = 1 / 16;
const FASTEST = 16;
/** Timestamps that stray less than this from the count of samples are jitter, not a gap. */
const LARGEST_JITTER = 40 * MILLISECOND;

/** Samples that follow on from each other. In reverse, `start` is the timestamp of their end. */
interface Run {
  readonly tempo: Tempo;
  readonly start: number | undefined;
  discont: boolean;
}

/** Works the rate of the segment, and instant changes of rate, into the samples. At rate 1 buffers pass untouched. */
@element({
  name: 'scaletempo',
  klass: 'Filter/Effect/Rate/Audio',
  description: 'Keeps the pitch of audio that plays faster or slower',
  caps: rawAudioCaps(undefined, true),
})
export class ScaleTempo extends SampleTransform {
  @property({ type: 'int', min: 1, max: 5000, description: 'Milliseconds of sound in each piece that is copied' })
  stride = 30;

  @property({ min: 0, max: 1, description: 'The share of a piece that is faded in over the piece before' })
  overlap = 0.2;

  @property({ type: 'int', min: 0, max: 500, description: 'Milliseconds in which to look for the best place to join' })
  search = 14;

  @property({ readOnly: true, description: 'The speed that it works into the samples' })
  rate = 1;

  protected override drainsAtBreaks = true;
  protected override passthrough = true;

  #warp = new RateWarp();
  /** The speed has changed since the latest segment went out. */
  #stale = false;
  /** The timestamp that stays where it is when the others are scaled. */
  #origin = 0;
  #run: Run | undefined;

  protected override start(): void {
    this.#warp = new RateWarp();
    this.#stale = false;
    this.rate = 1;
    this.passthrough = true;
  }

  protected override flush(): void {
    super.flush();
    this.#run = undefined;
  }

  protected override heldTime(): number {
    return Math.round((this.stride * (1 + this.overlap) + this.search) * MILLISECOND);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop') this.start();
    if (event.type === 'segment') return this.#sendSegment(event);
    if (event.type !== 'gap') return super.sinkEvent(event);
    return after(this.#catchUp(), () => {
      const duration = event.duration && Math.round(event.duration / Math.abs(this.rate));
      return super.sinkEvent({ ...event, pts: this.#scaled(event.pts), duration });
    });
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    const { segment } = this.sink;
    if (event.type !== 'instant-rate-sync' || segment?.format !== 'time') return super.srcEvent(event);
    return after(super.srcEvent(event), (takenUpstream) => {
      if (takenUpstream) return true;
      this.#warp.change(segment, event.rate, event.runningTime);
      this.#stale = true;
      this.passthrough = false;
      return true;
    });
  }

  protected transform(buffer: MediaBuffer): MaybePromise<MediaBuffer[]> {
    if (this.#stale) return after(this.#catchUp(), () => this.transform(buffer));
    if (this.rate === 1) return [buffer];
    const { info } = this.codec;
    const { planes, frames } = this.read(buffer);
    const backwards = this.rate < 0;
    if (backwards) for (const plane of planes) plane.subarray(0, frames).reverse();
    const start = buffer.pts === undefined ? undefined : buffer.pts + (backwards ? info.durationOf(frames) : 0);
    const rest = this.#breaksRun(start, buffer.discont) ? this.drain() : [];
    const run = (this.#run ??= { tempo: this.#newTempo(), start, discont: buffer.discont });
    return [...rest, ...this.#stamp(run, run.tempo.add(planes, frames), buffer)];
  }

  protected override drain(): MediaBuffer[] {
    const run = this.#run;
    this.#run = undefined;
    return run ? this.#stamp(run, run.tempo.finish()) : [];
  }

  /** Sends the segment for a speed that has changed. */
  #catchUp(): MaybePromise<boolean> {
    const { segment } = this.sink;
    return this.#stale && segment !== undefined && this.#sendSegment({ type: 'segment', segment });
  }

  #sendSegment(event: DownstreamEvent & { type: 'segment' }): MaybePromise<boolean> {
    return after(this.pushOutput(this.drain()), () =>
      super.sinkEvent({ ...event, segment: this.#follow(this.#warp.apply(event.segment)) }),
    );
  }

  /** Takes on the rate of a segment, and gives the one that is left for the sink: the same, at normal speed. */
  #follow(segment: Segment): Segment {
    const speed = Math.abs(segment.rate);
    const scales = segment.format === 'time' && speed !== 1 && speed >= SLOWEST && speed <= FASTEST;
    this.#stale = false;
    this.#origin = segment.start;
    this.rate = scales ? segment.rate : 1;
    this.passthrough = !scales;
    if (!scales) return segment;
    const stop = segment.stop === undefined ? undefined : this.#scaled(segment.stop);
    return segment.with({ rate: Math.sign(segment.rate), appliedRate: segment.appliedRate * speed, stop });
  }

  #scaled(timestamp: number): number {
    return this.#origin + Math.round((timestamp - this.#origin) / Math.abs(this.rate));
  }

  #breaksRun(start: number | undefined, discont: boolean): boolean {
    const run = this.#run;
    if (discont || start === undefined || run?.start === undefined) return discont;
    const counted = Math.sign(this.rate) * this.codec.info.durationOf(run.tempo.framesIn);
    return Math.abs(start - run.start - counted) > LARGEST_JITTER;
  }

  #newTempo(): Tempo {
    const { info } = this.codec;
    const stride = Math.max(1, info.framesIn(this.stride * MILLISECOND));
    const strides = {
      stride,
      overlap: Math.round(stride * this.overlap),
      search: info.framesIn(this.search * MILLISECOND),
    };
    return new Tempo(info.channels, Math.abs(this.rate), strides);
  }

  #stamp(run: Run, planes: Float64Array[], { meta, marker, corrupt }: BufferInfo = {}): MediaBuffer[] {
    const { info } = this.codec;
    const frames = planes[0].length;
    const end = run.tempo.framesOut;
    if (frames === 0) return [];
    if (this.rate < 0) for (const plane of planes) plane.reverse();
    const from = info.durationOf(end - frames);
    const to = info.durationOf(end);
    const pts = run.start === undefined ? undefined : this.#scaled(run.start) + (this.rate < 0 ? -to : from);
    const times = { pts, duration: to - from, discont: run.discont, marker, corrupt, meta };
    run.discont = false;
    return [new MediaBuffer(this.codec.write(planes, frames), times)];
  }
}
