import { AudioInfo, MediaBuffer, property, SECOND, Sink, Source, Transform, viewAs } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { NOMINAL_RATE } from './effect.js';
import type { Runner } from './runner.js';

/** Cuts bytes into whole frames, and keeps what is left for the next buffer. */
class Framer {
  #left: Buffer | undefined;

  constructor(readonly info: AudioInfo) {}

  samplesOf({ data }: MediaBuffer): Float32Array {
    const [whole, left] = this.info.wholeFrames(data, this.#left);
    this.#left = left;
    return viewAs(Float32Array, whole);
  }
}

/** An effect with inputs and outputs. The delay that it reports is taken out, so that its sound stays in its place. */
export abstract class EffectFilter extends Transform {
  protected abstract readonly runner: Runner;
  protected override drainsAtBreaks = true;
  #input: Framer | undefined;
  #output: AudioInfo | undefined;
  /** The frames that have gone in and not come out. */
  #owed = 0;
  /** When the input so far ends. */
  #end: number | undefined;
  #discont = false;

  protected override open(): Promise<void> {
    return this.runner.load();
  }

  protected override stop(): void {
    this.flush();
  }

  protected override flush(): void {
    this.runner.stop();
    this.#input &&= new Framer(this.#input.info);
    this.#owed = 0;
  }

  protected override heldTime(): number {
    return this.#output?.durationOf(this.runner.latency) ?? 0;
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const [from, to] = [this.sink, this.src].map(({ template }) => template.caps.first.number('channels'));
    if (from === to) return caps;
    return caps.without('channel-mask', 'ambisonics').with({ channels: towards === 'src' ? to : from });
  }

  protected override configure(input: Caps, output: Caps): void {
    this.#input = new Framer(AudioInfo.fromCaps(input));
    this.#output = AudioInfo.fromCaps(output);
    this.runner.start(this.#output.rate);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    const { info } = this.#input!;
    const { pts } = buffer;
    const samples = this.#input!.samplesOf(buffer);
    const frames = samples.length / info.channels;
    const follow = (frame: number): void => this.syncControls(pts! + info.durationOf(frame), this.sink.segment);
    const made = this.runner.run(frames, samples, pts !== undefined && this.isControlled() ? follow : undefined);
    this.#end = pts === undefined ? undefined : pts + info.durationOf(frames);
    this.#owed += frames;
    this.#discont ||= buffer.discont;
    return this.#give(made, this.#owed - this.runner.latency, buffer);
  }

  protected override drain(): MediaBuffer | undefined {
    if (this.#owed === 0) return undefined;
    return this.#give(this.runner.run(Math.max(this.#owed, this.runner.latency)), this.#owed);
  }

  /** The last `frames` of what was made. When the latency shrinks there are too few, and silence goes before them. */
  #give(made: Float32Array, frames: number, input?: MediaBuffer): MediaBuffer | undefined {
    if (frames <= 0) return undefined;
    const info = this.#output!;
    const size = frames * info.channels;
    const samples = size <= made.length ? made.subarray(made.length - size) : new Float32Array(size);
    if (size > made.length) samples.set(made, size - made.length);
    const output = new MediaBuffer(samples, { ...input, discont: this.#discont });
    if (!input || size !== made.length || frames !== this.#owed) {
      output.pts = this.#end === undefined ? undefined : Math.max(0, this.#end - info.durationOf(this.#owed));
      output.duration = info.durationOf(frames);
      output.offset = undefined;
    }
    this.#owed -= frames;
    this.#discont = false;
    return output;
  }
}

/** An effect with no audio input, such as an oscillator. */
export abstract class EffectSource extends Source {
  @property({ type: 'int', min: 1, max: 1 << 22, description: 'The samples of each channel in one buffer' })
  samplesperbuffer = 1024;

  @property({ description: 'Produce only while playing and in time with the clock' })
  isLive = false;

  protected abstract readonly runner: Runner;
  #info!: AudioInfo;
  #time = 0;

  override get live(): boolean {
    return this.isLive;
  }

  protected override open(): Promise<void> {
    return this.runner.load();
  }

  protected override stop(): void {
    this.seekTo(0);
  }

  protected override seekTo(time: number): void {
    this.runner.stop();
    this.#time = time;
  }

  protected override fixate(caps: Caps): Caps {
    return caps.fixate({ rate: NOMINAL_RATE });
  }

  protected override configure(caps: Caps): void {
    this.#info = AudioInfo.fromCaps(caps);
    this.runner.start(this.#info.rate);
  }

  protected create(): MediaBuffer | undefined {
    const info = this.#info;
    // Times are rounded to the nanosecond, so the frame that begins at one may seem to begin just before it.
    const [first, last] = [this.#time, this.segment.stop ?? Infinity].map((time) =>
      Math.max(0, Math.ceil(((time - 1) / SECOND) * info.rate)),
    );
    const frames = Math.min(this.samplesperbuffer, last - first);
    if (frames <= 0) return undefined;
    const follow = (frame: number): void => this.syncControls(info.durationOf(first + frame), this.segment);
    const samples = this.runner.run(frames, undefined, this.isControlled() ? follow : undefined);
    const pts = info.durationOf(first);
    this.#time = info.durationOf(first + frames);
    return new MediaBuffer(samples, { pts, duration: this.#time - pts, offset: first });
  }
}

/** An effect with no audio output, such as a meter. */
export abstract class EffectSink extends Sink {
  protected abstract readonly runner: Runner;
  #input!: Framer;

  protected override open(): Promise<void> {
    return this.runner.load();
  }

  protected override stop(): void {
    this.runner.stop();
  }

  protected override configure(caps: Caps): void {
    this.#input = new Framer(AudioInfo.fromCaps(caps));
    this.runner.start(this.#input.info.rate);
  }

  protected render(buffer: MediaBuffer): void {
    const samples = this.#input.samplesOf(buffer);
    this.runner.run(samples.length / this.#input.info.channels, samples);
  }
}
