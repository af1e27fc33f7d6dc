import type { Structure } from '@padlink/plugin-sdk';
import { readAdts } from '@padlink/plugin-sdk/bitstream';
import { Fragments, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { AudioDepayloader } from '../audio-depayloader.js';
import { invalid } from '../declare.js';
import { capsOf, readConfig, usualConfig, type AacConfig } from './config.js';

const ADTS_HEADER = 7;

/** Whether bytes begin with the sync word of ADTS, which no raw frame does. */
export function isAdts(bytes: Buffer): boolean {
  return bytes.length > ADTS_HEADER && bytes[0] === 0xff && (bytes[1] & 0xf6) === 0xf0;
}

/** Gives raw AAC. Its config is that of ADTS headers that were left on, or the stated one, or else the usual one. */
export abstract class AacDepayloader extends AudioDepayloader {
  protected readonly fragments = new Fragments(this);
  #config: AacConfig | undefined;
  #described: Buffer | undefined;
  #channels = 1;

  protected configure(format: Structure): void {
    this.#channels = parseInt(this.fmtp(format, 'encoding-params') ?? this.fmtp(format, 'channels') ?? '') || 1;
    this.#config = this.#described = undefined;
  }

  /** The bytes of the parameter `config`, if it is in hexadecimal. */
  protected statedConfig(format: Structure): Buffer | undefined {
    const text = this.fmtp(format, 'config');
    // A number has lost the zero that it began with.
    const even = typeof format.get('config') === 'number' && text && text.length % 2 ? `0${text}` : text;
    return even && /^([\da-f]{2})+$/i.test(even) ? Buffer.from(even, 'hex') : undefined;
  }

  /** Takes the config of the frames that follow, if there is one. */
  protected setConfig(config: AacConfig | undefined): void {
    this.#config = config ?? this.#config;
  }

  /** Sends a raw frame, or each of a run of ADTS frames. */
  protected outputAac(bytes: Buffer, packet: TimedPacket): void {
    if (!isAdts(bytes)) return this.#outputRaw(bytes, packet);
    for (let rest = bytes; isAdts(rest);) {
      if (rest[6] & 3) throw invalid('an ADTS header has several frames');
      const stated = (rest.readUIntBE(3, 3) >> 5) & 0x1fff;
      // Some senders get the length wrong, so it counts only if another header follows.
      const length = stated > ADTS_HEADER && isAdts(rest.subarray(stated)) ? stated : rest.length;
      const { payload, format } = readAdts(rest.subarray(0, length));
      const config = readConfig(format?.config);
      const known = this.#config;
      // The stated config may say more than a header can.
      if (config?.rate !== known?.rate || config?.channels !== known?.channels) this.setConfig(config);
      this.#outputRaw(payload, packet);
      rest = rest.subarray(length);
    }
  }

  protected override flush(): void {
    this.fragments.clear();
  }

  #outputRaw(bytes: Buffer, packet: TimedPacket): void {
    const config = (this.#config ??= usualConfig(this.clockRate, this.#channels));
    if (!this.#described?.equals(config.bytes)) this.setOutputCaps(capsOf(config, this.clockRate, this.#channels));
    this.#described = config.bytes;
    this.outputFrame(bytes, packet, config.samples, config.rate);
  }
}
