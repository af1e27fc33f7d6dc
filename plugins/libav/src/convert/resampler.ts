import { MediaError, type AudioInfo } from '@padlink/plugin-sdk';
import { SoftwareResampleContext } from 'node-av/lib';
import { channelLayoutOf } from '../formats/channels.js';
import { sampleFormatOf } from '../formats/sample-formats.js';
import { detailsOf } from '../native/ffmpeg.js';

/** The frames that are fed at a time to push the last real ones out of the filter. */
const PADDING_FRAMES = 1024;

const MOST_SPARES = 8;

/** Contexts that are done with. Started again, one keeps its filter, which takes as long to make as a second to resample. */
const spares: { readonly settings: string; readonly context: SoftwareResampleContext }[] = [];

function takeSpare(settings: string): SoftwareResampleContext | undefined {
  const at = spares.findLastIndex((spare) => spare.settings === settings);
  return at < 0 ? undefined : spares.splice(at, 1)[0].context;
}

function planesOf(bytes: Buffer, { planar, channels }: AudioInfo): Buffer[] {
  if (!planar) return [bytes];
  const size = bytes.length / channels;
  return Array.from({ length: channels }, (_, channel) => bytes.subarray(channel * size, (channel + 1) * size));
}

/** Changes the rate of one unbroken run of samples. Its output lasts as long as its input, to the next whole frame. */
export class Resampler {
  framesIn = 0;
  framesOut = 0;
  readonly #settings: string;
  readonly #context: SoftwareResampleContext;
  /** The last frame that was fed, by plane. */
  readonly #last: Buffer[];

  constructor(
    private readonly input: AudioInfo,
    private readonly output: AudioInfo,
    taps: number,
  ) {
    this.#last = planesOf(Buffer.alloc(input.bytesPerFrame), input);
    const format = sampleFormatOf(input);
    this.#settings = [format, input.channels, input.rate, output.rate, taps].join();
    const spare = takeSpare(this.#settings);
    this.#context = spare ?? new SoftwareResampleContext();
    if (!spare) {
      const layout = channelLayoutOf(input.channels);
      this.#check(this.#context.allocSetOpts2(layout, format, output.rate, layout, format, input.rate));
      this.#context.setOption('filter_size', taps);
    }
    this.#check(this.#context.init());
  }

  /** Takes whole frames, and gives as many as are ready. */
  convert(bytes: Buffer): Buffer {
    const frames = bytes.length / this.input.bytesPerFrame;
    const planes = planesOf(bytes, this.input);
    this.framesIn += frames;
    for (let index = 0; index < planes.length; index++) {
      const plane = planes[index];
      const last = this.#last[index];
      for (let byte = 0; byte < last.length; byte++) last[byte] = plane[plane.length - last.length + byte];
    }
    const converted = this.#run(planes, frames, this.#owed + 1);
    return converted.length === 1 ? converted[0] : Buffer.concat(converted);
  }

  /** Gives the rest. FFmpeg's own flush loses a run shorter than its filter, so the last frame is held instead. */
  finish(): Buffer {
    const padding = this.#last.map((frame) => Buffer.alloc(frame.length * PADDING_FRAMES, frame));
    const pieces: Buffer[][] = [];
    while (this.#owed > 0) pieces.push(this.#run(padding, PADDING_FRAMES, this.#owed));
    return Buffer.concat((pieces[0] ?? []).flatMap((_, plane) => pieces.map((piece) => piece[plane])));
  }

  /** Gives up the filter. Call it once, and nothing after it. */
  close(): void {
    if (spares.push({ settings: this.#settings, context: this.#context }) > MOST_SPARES) spares.shift()?.context.free();
  }

  /** The frames by which the output is shorter than the input. */
  get #owed(): number {
    return Math.ceil((this.framesIn * this.output.rate) / this.input.rate) - this.framesOut;
  }

  #run(planes: Buffer[], frames: number, room: number): Buffer[] {
    const targets = planesOf(Buffer.allocUnsafe(room * this.output.bytesPerFrame), this.output);
    const made = this.#check(this.#context.convertSync(targets, room, planes, frames));
    this.framesOut += made;
    return targets.map((plane) => plane.subarray(0, (plane.length / room) * made));
  }

  #check(code: number): number {
    if (code >= 0) return code;
    const text = `cannot resample from ${this.input.rate} Hz to ${this.output.rate} Hz; try another rate`;
    throw new MediaError('library', text, detailsOf(code));
  }
}
