import { MediaError } from '@padlink/plugin-sdk';
import { BitReader } from '@padlink/plugin-sdk/bitstream';

/** The bytes of a sample entry before its boxes. */
const ENTRY_SIZE = { video: 78, audio: 28 };
/** Audio object types. */
const AAC = { lowComplexity: 2, replication: 5, parametricStereo: 29, escape: 31 };

/** What a manifest repeats of the header of a fragmented MP4 file. */
export interface TrackHeader {
  /** As in RFC 6381, such as `avc1.64001f`. */
  readonly codec: string;
  readonly timescale: number;
  readonly width?: number;
  readonly height?: number;
}

function* boxesIn(bytes: Buffer): Generator<{ type: string; at: number; body: Buffer }> {
  for (let at = 0, size; at + 8 <= bytes.length && (size = bytes.readUInt32BE(at)) >= 8; at += size)
    yield { type: bytes.toString('latin1', at + 4, at + 8), at, body: bytes.subarray(at + 8, at + size) };
}

function bodyAt(bytes: Buffer, path: string): Buffer {
  return path.split('/').reduce((parent, name) => {
    for (const { type, body } of boxesIn(parent)) if (type === name) return body;
    throw new MediaError('unsupported', `the header of the stream has no ${name} box, so its codec cannot be named`);
  }, bytes);
}

const hex = (byte: number): string => byte.toString(16).toUpperCase();
const two = (value: number): string => String(value).padStart(2, '0');

function h265(record: Buffer): string {
  const flags = [...record.readUInt32BE(2).toString(2).padStart(32, '0')].reverse().join('');
  const constraints = [...record.subarray(6, 12)].map(hex).join('.');
  const profile = ['', 'A', 'B', 'C'][record[1] >> 6] + (record[1] & 31);
  const level = `${record[1] & 32 ? 'H' : 'L'}${record[12]}`;
  return `${profile}.${hex(parseInt(flags, 2))}.${level}.${constraints}`.replace(/(\.0)+$/, '');
}

function av1([, first, second]: Buffer): string {
  const depth = second & 0x20 ? 12 : second & 0x40 ? 10 : 8;
  return `${first >> 5}.${two(first & 31)}${second & 0x80 ? 'H' : 'M'}.${two(depth)}`;
}

/** HE-AAC is announced either in the place of the object type, or after all that a decoder of AAC-LC reads. */
function objectTypeOf(config: BitReader): number {
  const type = config.bits(5);
  if (type !== AAC.lowComplexity) return type === AAC.escape ? 32 + config.bits(6) : type;
  config.position = 16;
  if (config.bits(11) !== 0x2b7 || config.bits(5) !== AAC.replication || !config.flag()) return type;
  config.position += 4;
  return config.bits(11) === 0x548 && config.flag() ? AAC.parametricStereo : AAC.replication;
}

/** The configuration lies in three descriptors, one inside another, each after so many bytes of its parent. */
function aac(descriptors: Buffer): string {
  let at = 0;
  for (const before of [4, 3, 13]) for (at += before + 1; descriptors[at++] & 0x80;);
  const config = descriptors.subarray(at, at + descriptors[at - 1]);
  return `40.${objectTypeOf(new BitReader(Buffer.concat([config, Buffer.alloc(8)])))}`;
}

/** For each kind of sample entry whose name is not all, the box that has the rest, and how to read that. */
const PARAMETERS: Partial<Record<string, readonly [box: string, read: (body: Buffer) => string]>> = {
  avc1: ['avcC', (record) => record.toString('hex', 1, 4)],
  hvc1: ['hvcC', h265],
  av01: ['av1C', av1],
  vp09: ['vpcC', (record) => [record[4], record[5], record[6] >> 4].map(two).join('.')],
  mp4a: ['esds', aac],
};

/** Parts the start of a fragmented file into its header and its fragments. */
export function splitHeader(bytes: Buffer): [header: Buffer, fragments: Buffer] {
  const { at = bytes.length } = [...boxesIn(bytes)].find(({ type }) => type === 'moof') ?? {};
  return [bytes.subarray(0, at), bytes.subarray(at)];
}

/** Reads the header of a file that has one track. */
export function readHeader(header: Buffer): TrackHeader {
  const media = bodyAt(header, 'moov/trak/mdia');
  const kind = bodyAt(media, 'hdlr').toString('latin1', 8, 12) === 'vide' ? 'video' : 'audio';
  const times = bodyAt(media, 'mdhd');
  const [{ type, body }] = boxesIn(bodyAt(media, 'minf/stbl/stsd').subarray(8));
  const [box, read] = PARAMETERS[type] ?? [];
  return {
    codec: box && read ? `${type}.${read(bodyAt(body.subarray(ENTRY_SIZE[kind]), box))}` : type,
    timescale: times.readUInt32BE(times[0] === 1 ? 20 : 12),
    ...(kind === 'video' && { width: body.readUInt16BE(24), height: body.readUInt16BE(26) }),
  };
}
