import type { SampleConversion } from '@padlink/plugin-sdk';
import { AV_CHANNEL_ORDER_NATIVE, type AVSampleFormat } from 'node-av/constants';
import { Frame, SoftwareResampleContext, type ChannelLayout } from 'node-av/lib';
import { AUDIO_FORMATS, sampleFormatOf } from '../formats/sample-formats.js';

/** FFmpeg knows this many speakers in a row. */
const MOST_CHANNELS = 18;

/** Copies frames of one format out in another. */
export class SampleConverter {
  readonly #context = new SoftwareResampleContext();
  /** Every result is made here, so that one view of native memory serves for all. */
  readonly #target = new Frame();
  #view: Buffer = Buffer.alloc(0);
  /** The samples that the target takes next. */
  #samples = 0;

  private constructor(
    private readonly conversion: SampleConversion,
    private readonly layout: ChannelLayout,
  ) {
    this.#target.alloc();
  }

  /** A converter for frames like this one, if FFmpeg can do the conversion. */
  static for(conversion: SampleConversion, { channelLayout, format }: Frame): SampleConverter | undefined {
    const { from, to, gains } = conversion;
    const isKnown = AUDIO_FORMATS.some((name) => name === to.format);
    if (!isKnown || to.planar || Math.max(from.channels, to.channels) > MOST_CHANNELS) return undefined;
    const mixes = gains.some((row, output) => row.some((gain, input) => gain !== Number(input === output)));
    const isDirect = from.format === 'F32LE' && from.channels === to.channels && !mixes;
    // FFmpeg insists on speakers for the output, though the gains leave it no use for them.
    const anySpeakers = {
      nbChannels: to.channels,
      order: AV_CHANNEL_ORDER_NATIVE,
      mask: (1n << BigInt(to.channels)) - 1n,
    };
    const layout = isDirect ? channelLayout : anySpeakers;
    const converter = new SampleConverter(conversion, layout);
    const context = converter.#context;
    let code = context.allocSetOpts2(
      layout,
      sampleFormatOf(to),
      to.rate,
      channelLayout,
      format as AVSampleFormat,
      to.rate,
    );
    // Left to itself, FFmpeg would mix in single precision, and cut off the bits of integers that it narrows.
    if (code >= 0 && !isDirect) code = context.setOption('internal_sample_fmt', 'dblp');
    if (code >= 0 && !isDirect) code = context.setMatrix(gains.flat(), from.channels);
    if (code >= 0 && context.init() >= 0) return converter;
    converter.close();
    return undefined;
  }

  convert(frame: Frame, samples: number): Buffer | undefined {
    const size = samples * this.conversion.to.bytesPerFrame;
    if (size > this.#view.length && !this.#makeRoom(samples)) return undefined;
    if (samples !== this.#samples) this.#target.nbSamples = this.#samples = samples;
    if (this.#context.convertFrame(this.#target, frame) < 0) return undefined;
    const bytes = Buffer.allocUnsafe(size);
    this.#view.copy(bytes, 0, 0, size);
    return bytes;
  }

  close(): void {
    this.#view = Buffer.alloc(0);
    this.#context.free();
    this.#target.free();
  }

  #makeRoom(samples: number): boolean {
    const target = this.#target;
    const { to } = this.conversion;
    this.#view = Buffer.alloc(0);
    target.unref();
    Object.assign(target, { format: sampleFormatOf(to), sampleRate: to.rate, channelLayout: this.layout });
    target.nbSamples = this.#samples = samples;
    if (target.getBuffer() >= 0) this.#view = target.data?.[0] ?? this.#view;
    return this.#view.length >= samples * to.bytesPerFrame;
  }
}
