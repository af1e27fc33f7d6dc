import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { adtsWriter, readAdts } from '@padlink/plugin-sdk/bitstream';
import { withBytes, type Reframer } from './reframer.js';

/** Converts AAC between raw frames, whose set-up is in their caps, and ADTS, which has a header on each. */
export class AacReframer implements Reframer {
  caps: Caps | undefined;
  #converted!: Caps;
  #convert: ((frame: Buffer) => Buffer) | undefined;

  setCaps(caps: Caps, format: string | undefined): void {
    const change = `${caps.first.string('stream-format')} to ${format}`;
    const setup = caps.first.bytes('codec_data');
    this.#converted = caps.without('codec_data', 'av-codec-tag').with({ 'stream-format': format });
    this.#convert = change === 'raw to adts' && setup ? adtsWriter(setup) : undefined;
    this.caps = this.#convert ? this.#converted : caps;
    if (change === 'adts to raw') {
      this.caps = undefined;
      this.#convert = (frame) => this.#removeHeader(frame);
    }
  }

  convert(frame: MediaBuffer): MediaBuffer {
    return this.#convert ? withBytes(frame, this.#convert(frame.data)) : frame;
  }

  #removeHeader(frame: Buffer): Buffer {
    const { payload, format } = readAdts(frame);
    if (!format || this.caps?.first.bytes('codec_data')?.equals(format.config)) return payload;
    const converted = this.#converted;
    const { config, ...stated } = format;
    // The caps know better at first, as HE-AAC has twice the rate of its headers.
    const isDescribed = !this.caps && converted.first.number('rate') && converted.first.number('channels');
    this.caps = (isDescribed ? converted : converted.without('channel-mask').with(stated)).with({ codec_data: config });
    return payload;
  }
}
