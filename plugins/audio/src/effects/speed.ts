import { after, element, MediaBuffer, MediaError, MILLISECOND, property } from '@padlink/plugin-sdk';
import type { DownstreamEvent, MaybePromise, Segment } from '@padlink/plugin-sdk';
import { SampleTransform } from '../sample-transform.js';
import { Planes } from '../samples/encoding.js';
import { EFFECT } from './effect.js';

/** Timestamps that stray less than this from the count of samples are jitter, not a gap. */
const LARGEST_JITTER = 40 * MILLISECOND;

/** Samples that follow on from each other, at one speed. */
interface Run {
  readonly start: number | undefined;
  /** The last sample of each channel so far. */
  readonly last: number[];
  framesIn: number;
  framesOut: number;
}

/** Plays sound faster or slower as a tape does. Segments state that, so positions and seeks stay in the input's time. */
@element({ ...EFFECT, name: 'speed', description: 'Changes the speed of audio, and its pitch with it' })
export class Speed extends SampleTransform {
  @property({ min: 0.1, max: 40, description: 'How many times as fast the sound plays' })
  speed = 1;

  readonly #output = new Planes();
  /** The speed of the segment that went out last, and the timestamp at which that starts. */
  #applied = 1;
  #origin = 0;
  /** The running times of the input and the output at that start. */
  #anchor = { input: 0, output: 0 };
  #run: Run | undefined;

  protected override start(): void {
    this.#anchor = { input: 0, output: 0 };
    this.#applied = this.speed;
  }

  protected override flush(): void {
    super.flush();
    this.#run = undefined;
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop') this.start();
    if (event.type === 'segment') return super.sinkEvent({ ...event, segment: this.#follow(event.segment) });
    if (event.type !== 'gap') return super.sinkEvent(event);
    const duration = event.duration && Math.round(event.duration / this.#applied);
    return super.sinkEvent({ ...event, pts: this.#scaled(event.pts), duration });
  }

  protected transform(buffer: MediaBuffer): MaybePromise<MediaBuffer | undefined> {
    const { segment } = this.sink;
    if (this.speed === this.#applied || !segment) return this.#resample(buffer);
    const start = Math.min(Math.max(segment.start, buffer.pts ?? 0), segment.stop ?? Infinity);
    const rest = segment.with({ start, time: segment.toStreamTime(start), base: segment.toRunningTime(start) });
    return after(super.sinkEvent({ type: 'segment', segment: this.#follow(rest) }), () => this.#resample(buffer));
  }

  /** Takes on the present speed from the start of a segment, and gives the segment of the output. */
  #follow(segment: Segment): Segment {
    if (segment.rate < 0 && this.speed !== 1)
      throw new MediaError('unsupported', `${this.name} takes only sound that plays forwards`);
    const base = this.#anchor.output + Math.round((segment.base - this.#anchor.input) / this.#applied);
    this.#anchor = { input: segment.base, output: base };
    this.#applied = this.speed;
    this.#origin = segment.start;
    this.#run = undefined;
    if (segment.format !== 'time') return segment;
    const stop = segment.stop === undefined ? undefined : this.#scaled(segment.stop);
    return segment.with({ base, stop, appliedRate: segment.appliedRate * this.speed });
  }

  #scaled(timestamp: number): number {
    return this.#origin + Math.round((timestamp - this.#origin) / this.#applied);
  }

  #runFor({ pts, discont }: MediaBuffer): Run {
    const run = this.#run;
    const stray = (pts ?? NaN) - (run?.start ?? NaN) - this.codec.info.durationOf(run?.framesIn ?? 0);
    if (run && !discont && !(Math.abs(stray) > LARGEST_JITTER)) return run;
    return (this.#run = { start: pts, last: [], framesIn: 0, framesOut: 0 });
  }

  #resample(buffer: MediaBuffer): MediaBuffer | undefined {
    const speed = this.#applied;
    const { info } = this.codec;
    if (speed === 1 && this.aligner.isWhole(buffer, info)) return buffer;
    const { planes, frames } = this.read(buffer);
    if (frames === 0) return undefined;
    const run = this.#runFor(buffer);
    const { framesIn, framesOut } = run;
    run.framesIn += frames;
    run.framesOut = Math.floor((run.framesIn - 1) / speed) + 1;
    const count = run.framesOut - framesOut;
    const output = this.#output.reserve(planes.length, count);
    planes.forEach((plane, channel) => {
      for (let i = 0; i < count; i++) {
        const place = (framesOut + i) * speed - framesIn;
        const next = Math.min(Math.max(0, Math.ceil(place)), frames - 1);
        const before = next > 0 ? plane[next - 1] : (run.last[channel] ?? 0);
        output[channel][i] = plane[next] + (next - place) * (before - plane[next]);
      }
      run.last[channel] = plane[frames - 1];
    });
    if (count === 0) return undefined;
    const from = info.durationOf(framesOut);
    const to = info.durationOf(run.framesOut);
    const pts = run.start === undefined ? undefined : this.#scaled(run.start) + from;
    const { discont, meta } = buffer;
    return new MediaBuffer(this.codec.write(output, count), { pts, duration: to - from, discont, meta });
  }
}
