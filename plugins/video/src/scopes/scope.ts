import { Adapter, AudioInfo, Fraction, MediaBuffer, property, rawAudioCaps } from '@padlink/plugin-sdk';
import { Range, rawVideoCaps, SECOND, Transform, VideoInfo, viewAs } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';

export const AUDIO = rawAudioCaps(['F32LE', 'S16LE']);
const VIDEO = rawVideoCaps(['BGRx']).with({ framerate: new Range(new Fraction(1), new Fraction(1000)) });
const USUAL = { width: 320, height: 200, framerate: new Fraction(25) };
/** Timestamps that stray less than this from the count of samples are jitter, not a gap. */
const LARGEST_JITTER = SECOND / 25;
export const WHITE = 0xffffff;

/** What every scope declares. */
export const SCOPE = { klass: 'Visualization/Audio/Video', sink: AUDIO, src: VIDEO };
/** A property of the scopes that draw samples. */
export const STYLE = { values: ['dots', 'lines'], description: 'Draw each sample, or join them' };

/** The base of elements that draw sound, each frame showing what plays during it. */
export abstract class Scope extends Transform {
  @property({ values: ['none', 'fade'], description: 'Draw on black, or on the frame before, darkened' })
  shader: 'none' | 'fade' = 'fade';

  @property({ type: 'int', min: 0, max: 0xffffffff, description: 'What fading takes from each colour, as 0xRRGGBB' })
  shadeAmount = 0x0a0a0a;

  protected override drainsAtBreaks = true;

  readonly #sound = new Adapter();
  #audio!: AudioInfo;
  #video!: VideoInfo;
  /** Zero until there is a format, as the latency is asked for before any data. */
  #frameDuration = 0;
  #picture: Uint8Array | undefined;
  /** The timestamp from which sound has followed on, with the bytes of it that came and the frames made of them. */
  #run: { readonly start: number; bytes: number; frames: number } | undefined;
  #end = 0;

  /** Draws the samples of each channel, which go from -1 to 1. */
  protected abstract draw(pixels: Uint32Array, video: VideoInfo, channels: Float32Array[]): void;

  protected override transformCaps(_caps: Caps, towards: 'src' | 'sink'): Caps {
    return towards === 'src' ? VIDEO : AUDIO;
  }

  protected override fixate(choices: Caps): Caps {
    return choices.fixate({ ...USUAL, 'pixel-aspect-ratio': new Fraction(1) });
  }

  protected override configure(input: Caps, output: Caps): void {
    this.#audio = AudioInfo.fromCaps(input);
    this.#video = VideoInfo.fromCaps(output);
    this.#frameDuration = this.#timeOf(1);
    this.#picture = undefined;
    this.runtime.limits.enforce('pixels', this.#video.width * this.#video.height);
  }

  protected override heldTime(): number {
    return this.#frameDuration;
  }

  protected override flush(): void {
    this.#sound.clear();
    this.#run = undefined;
    this.#picture = undefined;
    this.#end = 0;
  }

  protected override stop(): void {
    this.flush();
  }

  protected *transform({ data, pts }: MediaBuffer): Generator<MediaBuffer> {
    const { bytesPerFrame } = this.#audio;
    const expected = this.#run ? this.#run.start + this.#audio.durationOf(this.#run.bytes / bytesPerFrame) : this.#end;
    if (Math.abs((pts ?? expected) - expected) > LARGEST_JITTER) yield* this.drain();
    const run = (this.#run ??= { start: pts ?? expected, bytes: 0, frames: 0 });
    this.#sound.push(data);
    run.bytes += data.length;
    while (this.#bytesBefore(run.frames + 1) <= run.bytes) yield this.#frame(run);
  }

  protected override drain(): MediaBuffer[] {
    const last = this.#run && this.#sound.size >= this.#audio.bytesPerFrame ? [this.#frame(this.#run)] : [];
    this.#sound.clear();
    this.#run = undefined;
    return last;
  }

  #timeOf(frame: number): number {
    return Math.round((frame * SECOND) / Number(this.#video.framerate));
  }

  #bytesBefore(frame: number): number {
    return this.#audio.framesIn(this.#timeOf(frame)) * this.#audio.bytesPerFrame;
  }

  #frame(run: { readonly start: number; frames: number }): MediaBuffer {
    const index = run.frames++;
    const bytes = this.#sound.take(this.#bytesBefore(index + 1) - this.#bytesBefore(index));
    const picture = (this.#picture = this.#background());
    this.draw(viewAs(Uint32Array, picture), this.#video, this.#channelsOf(bytes));
    const pts = run.start + this.#timeOf(index);
    this.#end = run.start + this.#timeOf(index + 1);
    // The next frame starts from this one, so whoever changes it downstream must get a copy.
    return new MediaBuffer(picture, { pts, duration: this.#end - pts, discont: index === 0 }).share();
  }

  #background(): Uint8Array {
    const before = this.#picture;
    const picture = new Uint8ClampedArray(this.#video.size);
    for (let color = 0; before && this.shader === 'fade' && color < 3; color++) {
      const amount = (this.shadeAmount >>> (8 * color)) & 255;
      for (let at = color; at < picture.length; at += 4) picture[at] = before[at] - amount;
    }
    return new Uint8Array(picture.buffer);
  }

  #channelsOf(bytes: Buffer): Float32Array[] {
    const { channels, format } = this.#audio;
    const [samples, scale] = format === 'F32LE' ? [viewAs(Float32Array, bytes), 1] : [viewAs(Int16Array, bytes), 32768];
    const frames = new Float32Array(Math.floor(samples.length / channels));
    return Array.from({ length: channels }, (_, channel) =>
      frames.map((_, frame) => (samples[frame * channels + channel] || 0) / scale),
    );
  }
}
