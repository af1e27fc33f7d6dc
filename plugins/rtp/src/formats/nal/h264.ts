import { element } from '@padlink/plugin-sdk';
import { uint16 } from '../bytes.js';
import { depayloaderOf, payloaderOf } from '../declare.js';
import { NalDepayloader } from './depayloader.js';
import type { NalPacking } from './packing.js';
import { NalPayloader } from './payloader.js';

const FORMAT = { name: 'h264', title: 'H.264', packets: 'media=video, clock-rate=90000, encoding-name=H264' };
const SPS = 7;
const PPS = 8;
const STAP_A = 24;
const HIGH_PROFILE = 100;

const H264: NalPacking = {
  codec: 'h264',
  headerSize: 1,
  aggregate: STAP_A,
  fragment: 28,
  sets: new Map([SPS, PPS].map((type) => [type, 'sprop-parameter-sets'])),
  packetized: 'avc',
  typeOf: (unit) => unit[0] & 31,
  retyped: (unit, type) => Buffer.of((unit[0] & 0xe0) | (type & 31)),
  aggregateHeader: (units) => Buffer.of(Math.max(...units.map((unit) => unit[0] & 0x60)) | STAP_A),
  parameters: (sets) => ({ 'packetization-mode': '1', 'profile-level-id': sets.at(0)?.toString('hex', 1, 4) }),
  record(sets, { chromaFormat = 1, bitDepth = 8 }) {
    const list = (type: number, flags: number, most: number): Buffer[] => {
      const units = sets.filter((unit) => H264.typeOf(unit) === type).slice(0, most);
      return [Buffer.of(flags | units.length), ...units.flatMap((unit) => [uint16(unit.length), unit])];
    };
    const depth = 0xf8 | (bitDepth - 8);
    const sampling = sets[0][1] >= HIGH_PROFILE ? [0xfc | chromaFormat, depth, depth, 0] : [];
    const head = Buffer.of(1, ...sets[0].subarray(1, 4), 0xff);
    return Buffer.concat([head, ...list(SPS, 0xe0, 31), ...list(PPS, 0, 255), Buffer.from(sampling)]);
  },
};

/** Packs H.264 by RFC 6184, in its non-interleaved mode. */
@element(payloaderOf(FORMAT, 'video/x-h264, stream-format={avc,avc3,byte-stream}, alignment=au'))
export class RtpH264Pay extends NalPayloader {
  protected readonly packing = H264;
}

/** Unpacks H.264 of RFC 6184, other than its interleaved mode. */
@element(depayloaderOf(FORMAT, 'video/x-h264, stream-format={byte-stream,avc}, alignment=au, parsed=true'))
export class RtpH264Depay extends NalDepayloader {
  protected readonly packing = H264;
}
