import { MediaError, type Fields, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { readAdts, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { FramePayloader, type AudioFrame } from '../audio-payloader.js';
import { readConfig, type AacConfig } from './config.js';
import { readElement, type MuxConfig } from './latm.js';

const LOAS_HEADER = 3;

/** Takes AAC in any of its stream formats, and packs its raw frames. */
export abstract class AacPayloader extends FramePayloader {
  protected rate = 1;
  #input!: Structure;
  #config: AacConfig | undefined;
  #mux: MuxConfig | undefined;

  /** The parameters of `fmtp`. */
  protected abstract parameters(config: AacConfig): Fields;

  protected configure(input: Structure): void {
    this.#input = input;
    this.#config = this.#mux = undefined;
    if (['adts', 'loas'].includes(input.string('stream-format') ?? '')) return;
    const config = readConfig(input.bytes('codec_data'));
    if (!config) throw new MediaError('negotiation', `${this.name} needs the codec_data of raw AAC`);
    this.#describe(config);
  }

  protected framesOf({ data }: MediaBuffer): AudioFrame[] {
    const frames = this.#unwrap(data);
    const config = this.#config;
    return config ? frames.map((bytes) => ({ bytes, ticks: (config.samples * this.rate) / config.rate })) : [];
  }

  #unwrap(data: Buffer): Buffer[] {
    const format = this.#input.string('stream-format');
    if (format === 'adts') {
      const frame = readAdts(data);
      this.#describe(readConfig(frame.format?.config));
      return [frame.payload];
    }
    if (format !== 'loas') return [data];
    const element = unlessDamaged(() => readElement(data.subarray(LOAS_HEADER), this.#mux));
    if (!element) this.postWarning(new MediaError('corrupt', 'leaving out a frame of LOAS that cannot be read'));
    this.#mux = element?.config ?? this.#mux;
    this.#describe(this.#mux?.audio);
    return element?.frames ?? [];
  }

  #describe(config: AacConfig | undefined): void {
    if (!config || this.#config?.bytes.equals(config.bytes)) return;
    this.drain();
    this.#config = config;
    this.rate =
      config.extensionRate || (this.#input.number('rate') === 2 * config.rate ? 2 * config.rate : config.rate);
    const channels = this.#input.number('channels') ?? config.channels ?? 2;
    this.setFormat({ 'clock-rate': this.rate, 'encoding-params': `${channels}`, ...this.parameters(config) });
  }
}
