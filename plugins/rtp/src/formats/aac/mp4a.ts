import { element, type Fields, type Structure } from '@padlink/plugin-sdk';
import { unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import type { TimedPacket } from '@padlink/plugin-sdk/rtp';
import { cut } from '../bytes.js';
import { depayloaderOf, payloaderOf } from '../declare.js';
import { ANY_AAC, RAW_AAC, readConfig, type AacConfig } from './config.js';
import { AacDepayloader } from './depayloader.js';
import { lengthOf, readElement, readFrames, readMuxConfig, writeMuxConfig, type MuxConfig } from './latm.js';
import { AacPayloader } from './payloader.js';

const FORMAT = {
  name: 'mp4a',
  title: 'AAC in LATM',
  packets: 'media=audio, clock-rate=[1,MAX], encoding-name=MP4A-LATM',
};
/** The most bytes in the length of a frame that is not cut up all the same. */
const LONGEST_LENGTH = 32;

/** Packs AAC by RFC 6416, with its config in the caps. */
@element({ ...payloaderOf(FORMAT, ANY_AAC), rank: 'MARGINAL' })
export class RtpMp4aPay extends AacPayloader {
  protected readonly layout = { header: 0, each: LONGEST_LENGTH, most: Infinity };

  protected parameters(config: AacConfig): Fields {
    const bytes = writeMuxConfig(config);
    return {
      'profile-level-id': '30',
      cpresent: '0',
      object: `${config.bytes[0] >> 3}`,
      config: bytes.toString('hex'),
    };
  }

  protected pack(frames: readonly Buffer[]): Buffer[] {
    return frames.flatMap((frame) => [lengthOf(frame), frame]);
  }

  protected fragment(frame: Buffer): Buffer[][] {
    return cut(Buffer.concat(this.pack([frame])), this.room).map((piece) => [piece]);
  }
}

/** Unpacks AAC of RFC 6416, whose config is in the caps or in the stream. */
@element(depayloaderOf(FORMAT, RAW_AAC))
export class RtpMp4aDepay extends AacDepayloader {
  #mux: MuxConfig | undefined;
  #isInBand = false;

  protected override configure(format: Structure): void {
    super.configure(format);
    const stated = this.statedConfig(format);
    this.#mux = stated && unlessDamaged(() => readMuxConfig(stated));
    this.#isInBand = (this.fmtp(format, 'cpresent') ?? (stated ? '0' : '1')) === '1';
    // Some senders state the config of the audio alone.
    this.setConfig(this.#mux?.audio ?? readConfig(stated));
  }

  protected depayload(packet: TimedPacket): void {
    if (this.fragments.first?.timestamp !== packet.timestamp) this.drain();
    this.fragments.add(packet, packet.payload);
    if (packet.marker) this.#finish();
  }

  /** Without a marker, an element is taken to be whole if its lengths fit. */
  protected override drain(): void {
    unlessDamaged(() => this.#finish());
  }

  #finish(): void {
    const { first } = this.fragments;
    if (!first) return;
    const bytes = this.fragments.take();
    const element = this.#isInBand ? readElement(bytes, this.#mux) : { config: this.#mux, frames: readFrames(bytes) };
    this.#mux = element?.config;
    this.setConfig(this.#mux?.audio);
    for (const frame of element?.frames ?? []) this.outputAac(frame, first);
  }
}
