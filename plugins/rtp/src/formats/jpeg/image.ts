import { MediaError } from '@padlink/plugin-sdk';
import { bytesAt, uint16 } from '../bytes.js';
import { invalid } from '../declare.js';
import { USUAL_HUFFMAN } from './tables.js';

const BASELINE = 0xc0;
const EXTENDED = 0xc1;
const HUFFMAN = 0xc4;
const LAST_FRAME_KIND = 0xcf;
const SCAN = 0xda;
const QUANTIZATION = 0xdb;
const RESTART_INTERVAL = 0xdd;
export const START = Buffer.of(0xff, 0xd8);
export const END = Buffer.of(0xff, 0xd9);

/** One of the planes of a picture. */
export interface Component {
  /** Its blocks in one MCU. */
  readonly across: number;
  readonly down: number;
  /** 64 values, each of one byte or of two. */
  readonly quantizer: Buffer;
  readonly dc: Buffer;
  readonly ac: Buffer;
}

/** A sequential JPEG of one scan. */
export interface Image {
  readonly width: number;
  readonly height: number;
  readonly components: readonly Component[];
  /** The MCUs from one restart marker to the next, or 0. */
  readonly restartInterval: number;
  /** The entropy-coded data. */
  readonly scan: Buffer;
}

/** The error for a JPEG that RFC 2435 has no form for. */
export function cannotCarry(what: string): MediaError {
  const advice = 'decode it, and encode it after videoconvert ! video/x-raw, format=I420';
  return new MediaError('unsupported', `RTP cannot carry ${what}; ${advice}`);
}

/** Notes the tables of a segment by the byte before each. */
function readTables(segment: Buffer, tables: Map<number, Buffer>, kind: number): void {
  for (let at = 0; at < segment.length;) {
    const id = segment[at++];
    const length =
      kind === HUFFMAN ? bytesAt(segment, at, 16).reduce((sum, count) => sum + count, 16) : id > 15 ? 128 : 64;
    tables.set((kind << 8) | (kind === HUFFMAN ? id : id & 15), bytesAt(segment, at, length));
    at += length;
  }
}

function componentsOf(frame: Buffer, scan: Buffer, tables: Map<number, Buffer>): Component[] {
  if (frame[0] !== 8 || scan[0] !== frame[5]) throw cannotCarry('a JPEG of 12 bits or of several scans');
  return Array.from({ length: frame[5] }, (_, i) => {
    const [, sampling, quantizerId] = bytesAt(frame, 6 + 3 * i, 3);
    const [, ids] = bytesAt(scan, 1 + 2 * i, 2);
    const quantizer = tables.get((QUANTIZATION << 8) | quantizerId);
    // Motion JPEG leaves the usual Huffman tables out.
    const dc = tables.get((HUFFMAN << 8) | (ids >> 4)) ?? USUAL_HUFFMAN.at(ids >> 4)?.dc;
    const ac = tables.get((HUFFMAN << 8) | 16 | (ids & 15)) ?? USUAL_HUFFMAN.at(ids & 15)?.ac;
    if (!quantizer || !dc || !ac) throw invalid('a JPEG lacks one of its tables');
    return { across: sampling >> 4, down: sampling & 15, quantizer, dc, ac };
  });
}

/** Takes a JPEG apart. One that is broken throws with the code `corrupt`. */
export function readImage(bytes: Buffer): Image {
  const tables = new Map<number, Buffer>();
  let frame: Buffer | undefined;
  let restartInterval = 0;
  for (let at = START.length; ;) {
    while (bytes[at + 1] === 0xff) at++;
    const [lead, kind, high, low] = bytesAt(bytes, at, 4);
    if (lead !== 0xff) throw invalid('a JPEG has no marker where one is due');
    const segment = bytesAt(bytes, at + 4, Math.max(0, 256 * high + low - 2));
    at += 4 + segment.length;
    if (kind === HUFFMAN || kind === QUANTIZATION) readTables(segment, tables, kind);
    else if (kind === RESTART_INTERVAL) restartInterval = bytesAt(segment, 0, 2).readUInt16BE();
    else if (kind === BASELINE || kind === EXTENDED) frame = segment;
    else if (kind > BASELINE && kind <= LAST_FRAME_KIND)
      throw cannotCarry('a progressive, lossless or arithmetic JPEG');
    if (kind !== SCAN) continue;
    const [height, width] = [1, 3].map((place) => frame && bytesAt(frame, place, 2).readUInt16BE());
    if (!frame || !width || !height) throw invalid('a JPEG does not state its size');
    const end = bytes.indexOf(END, at);
    const scan = bytes.subarray(at, end < 0 ? undefined : end);
    return { width, height, components: componentsOf(frame, segment, tables), restartInterval, scan };
  }
}

/** The components of RTP's type 0, which is 4:2:2, or type 1, which is 4:2:0. */
export function componentsFor(type: number, luma: Buffer, chroma: Buffer): Component[] {
  const small = { across: 1, down: 1, quantizer: chroma, ...USUAL_HUFFMAN[1] };
  return [{ across: 2, down: type + 1, quantizer: luma, ...USUAL_HUFFMAN[0] }, small, small];
}

/** All that comes before the scan, for components that `componentsFor` has made. */
export function writeHeaders({ width, height, components, restartInterval }: Omit<Image, 'scan'>): Buffer {
  const segment = (kind: number, ...parts: (number | Buffer)[]): Buffer => {
    const body = Buffer.concat(parts.map((part) => (typeof part === 'number' ? Buffer.of(part) : part)));
    return Buffer.concat([Buffer.of(0xff, kind), uint16(2 + body.length), body]);
  };
  const kinds = components.slice(0, 2);
  const isWide = kinds.some(({ quantizer }) => quantizer.length > 64);
  const samplings = components.flatMap(({ across, down }, i) => [i + 1, (across << 4) | down, Math.sign(i)]);
  return Buffer.concat([
    START,
    ...kinds.map(({ quantizer }, id) => segment(QUANTIZATION, (quantizer.length > 64 ? 16 : 0) | id, quantizer)),
    ...(restartInterval > 0 ? [segment(RESTART_INTERVAL, uint16(restartInterval))] : []),
    segment(isWide ? EXTENDED : BASELINE, 8, uint16(height), uint16(width), 3, ...samplings),
    ...kinds.flatMap(({ dc, ac }, id) => [segment(HUFFMAN, id, dc), segment(HUFFMAN, 16 | id, ac)]),
    segment(SCAN, 3, 1, 0x00, 2, 0x11, 3, 0x11, 0, 63, 0),
  ]);
}
