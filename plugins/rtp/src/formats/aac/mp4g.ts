import { element, MediaError, type Fields, type Structure } from '@padlink/plugin-sdk';
import { BitReader } from '@padlink/plugin-sdk/bitstream';
import type { TimedPacket } from '@padlink/plugin-sdk/rtp';
import { bytesAt, cut, uint16 } from '../bytes.js';
import { depayloaderOf, invalid, payloaderOf } from '../declare.js';
import { ANY_AAC, RAW_AAC, readConfig, type AacConfig } from './config.js';
import { AacDepayloader, isAdts } from './depayloader.js';
import { AacPayloader } from './payloader.js';

const FORMAT = { name: 'mp4g', title: 'AAC', packets: 'media=audio, clock-rate=[1,MAX], encoding-name=MPEG4-GENERIC' };
/** The bits of the fields of an AU header, in the two modes for AAC. */
const HIGH_RATE = { sizelength: 13, indexlength: 3, indexdeltalength: 3 };
const LOW_RATE = { sizelength: 6, indexlength: 2, indexdeltalength: 2 };
const OTHER_FIELDS = {
  ctsdeltalength: 0,
  dtsdeltalength: 0,
  randomaccessindication: 0,
  streamstateindication: 0,
  auxiliarydatasizelength: 0,
};

function headersOf(frames: readonly Buffer[]): Buffer[] {
  if (frames.some(({ length }) => length >= 2 ** HIGH_RATE.sizelength))
    throw new MediaError('unsupported', 'an AAC frame is too long for the mode AAC-hbr; use rtpmp4apay');
  return [uint16(16 * frames.length), ...frames.map(({ length }) => uint16(length << HIGH_RATE.indexlength))];
}

/** Packs AAC by RFC 3640, in the mode AAC-hbr. */
@element(payloaderOf(FORMAT, ANY_AAC))
export class RtpMp4gPay extends AacPayloader {
  protected readonly layout = { header: 2, each: 2, most: 4095 };

  protected parameters({ bytes }: AacConfig): Fields {
    const widths = Object.fromEntries(Object.entries(HIGH_RATE).map(([name, bits]) => [name, `${bits}`]));
    return { streamtype: '5', 'profile-level-id': '1', mode: 'AAC-hbr', config: bytes.toString('hex'), ...widths };
  }

  protected pack(frames: readonly Buffer[]): Buffer[] {
    return [...headersOf(frames), ...frames];
  }

  protected fragment(frame: Buffer): Buffer[][] {
    return cut(frame, this.room - 4).map((piece) => [...headersOf([frame]), piece]);
  }
}

/** Unpacks AAC of RFC 3640 that is not interleaved. */
@element(depayloaderOf(FORMAT, RAW_AAC))
export class RtpMp4gDepay extends AacDepayloader {
  #widths = { ...HIGH_RATE, ...OTHER_FIELDS };

  protected override configure(format: Structure): void {
    super.configure(format);
    const mode = this.fmtp(format, 'mode')?.toLowerCase() ?? '';
    if (mode.startsWith('celp') || Number(this.fmtp(format, 'maxdisplacement')) > 0)
      throw new MediaError('unsupported', `${this.name} takes neither CELP nor interleaved frames`);
    const isGeneric = mode === 'generic' && this.fmtp(format, 'sizelength') !== undefined;
    const usual = {
      ...(mode === 'aac-lbr' ? LOW_RATE : HIGH_RATE),
      ...(isGeneric && { indexlength: 0, indexdeltalength: 0 }),
      ...OTHER_FIELDS,
    };
    const stated = Object.keys(usual).map((name): [string, number] => [name, Number(this.fmtp(format, name))]);
    const isValid = ([name, bits]: [string, number]): boolean =>
      Number.isInteger(bits) && bits >= Number(name === 'sizelength') && bits <= 32;
    this.#widths = { ...usual, ...Object.fromEntries(stated.filter(isValid)) };
    this.setConfig(readConfig(this.statedConfig(format)));
  }

  protected depayload(packet: TimedPacket): void {
    const { payload } = packet;
    if (isAdts(payload)) return this.outputAac(payload, packet);
    const { sizes, data } = this.#readHeaders(payload);
    if (this.fragments.first?.timestamp !== packet.timestamp) this.fragments.clear();
    if (sizes.length === 1 && sizes[0] > data.length) return this.#addFragment(packet, data, sizes[0]);
    let at = 0;
    for (const size of sizes) {
      this.outputAac(bytesAt(data, at, size), packet);
      at += size;
    }
  }

  #readHeaders(payload: Buffer): { sizes: number[]; data: Buffer } {
    const widths = this.#widths;
    const length = payload.readUInt16BE(0);
    const fields = new BitReader(payload.subarray(2));
    const sizes: number[] = [];
    while (fields.position < length) {
      sizes.push(fields.bits(widths.sizelength));
      fields.skip(sizes.length === 1 ? widths.indexlength : widths.indexdeltalength);
      for (const width of [widths.ctsdeltalength, widths.dtsdeltalength])
        if (width > 0 && fields.flag()) fields.skip(width);
      fields.skip(widths.randomaccessindication + widths.streamstateindication);
    }
    if (sizes.length === 0) throw invalid('a packet has no AU header');
    fields.position = 8 * Math.ceil(length / 8);
    fields.skip(fields.bits(widths.auxiliarydatasizelength));
    return { sizes, data: payload.subarray(2 + Math.ceil(fields.position / 8)) };
  }

  #addFragment(packet: TimedPacket, data: Buffer, size: number): void {
    const { fragments } = this;
    const first = fragments.first ?? packet;
    fragments.add(packet, data);
    if (fragments.size >= size) this.outputAac(fragments.take(), first);
    else if (packet.marker) throw invalid('a frame is shorter than its header says');
  }
}
