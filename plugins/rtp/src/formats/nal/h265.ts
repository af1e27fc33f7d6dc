import { element } from '@padlink/plugin-sdk';
import { uint16 } from '../bytes.js';
import { depayloaderOf, payloaderOf } from '../declare.js';
import { NalDepayloader } from './depayloader.js';
import type { NalPacking } from './packing.js';
import { NalPayloader } from './payloader.js';

const FORMAT = { name: 'h265', title: 'H.265', packets: 'media=video, clock-rate=90000, encoding-name=H265' };
const VPS = 32;
const SPS = 33;
const PPS = 34;
const AGGREGATION = 48;

/** The start of the first SPS: a byte that counts its sub-layers, and twelve of profile, tier and level. */
function sequenceStart(sets: readonly Buffer[]): Buffer | undefined {
  const escaped = sets.find((unit) => H265.typeOf(unit) === SPS)?.subarray(2);
  const bytes = escaped?.filter((byte, i) => byte !== 3 || escaped[i - 1] !== 0 || escaped[i - 2] !== 0);
  return bytes && Buffer.concat([bytes], 13);
}

const H265: NalPacking = {
  codec: 'h265',
  headerSize: 2,
  aggregate: AGGREGATION,
  fragment: 49,
  sets: new Map([
    [VPS, 'sprop-vps'],
    [SPS, 'sprop-sps'],
    [PPS, 'sprop-pps'],
  ]),
  packetized: 'hvc1',
  typeOf: (unit) => (unit[0] >> 1) & 63,
  retyped: (unit, type) => Buffer.of((unit[0] & 0x81) | ((type & 63) << 1), unit[1]),
  aggregateHeader(units) {
    const lowest = (mask: number): number => Math.min(...units.map((unit) => ((unit[0] << 8) | unit[1]) & mask));
    return uint16((AGGREGATION << 9) | lowest(0x1f8) | lowest(7));
  },
  parameters(sets) {
    const start = sequenceStart(sets);
    if (!start) return {};
    return { 'profile-id': `${start[1] & 31}`, 'tier-flag': `${(start[1] >> 5) & 1}`, 'level-id': `${start[12]}` };
  },
  record(sets, { chromaFormat = 1, bitDepth = 8 }) {
    const [layers, ...profile] = sequenceStart(sets) ?? [];
    const depth = 0xf8 | (bitDepth - 8);
    const layering = ((((layers >> 1) & 7) + 1) << 3) | ((layers & 1) << 2);
    const head = Buffer.of(1, ...profile, 0xf0, 0, 0xfc, 0xfc | chromaFormat, depth, depth, 0, 0, layering | 3, 3);
    const lists = [VPS, SPS, PPS].flatMap((type) => {
      const units = sets.filter((unit) => H265.typeOf(unit) === type);
      return [Buffer.of(0x80 | type), uint16(units.length), ...units.flatMap((unit) => [uint16(unit.length), unit])];
    });
    return Buffer.concat([head, ...lists]);
  },
};

/** Packs H.265 by RFC 7798. */
@element(payloaderOf(FORMAT, 'video/x-h265, stream-format={hvc1,hev1,byte-stream}, alignment=au'))
export class RtpH265Pay extends NalPayloader {
  protected readonly packing = H265;
}

/** Unpacks H.265 of RFC 7798 that is sent in decoding order. */
@element(depayloaderOf(FORMAT, 'video/x-h265, stream-format={byte-stream,hvc1}, alignment=au, parsed=true'))
export class RtpH265Depay extends NalDepayloader {
  protected readonly packing = H265;
}
