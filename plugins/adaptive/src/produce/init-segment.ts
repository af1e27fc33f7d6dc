import { MediaError } from '@padlink/plugin-sdk';

/** The bytes of a sample entry before its boxes. */
const ENTRY_SIZE = { video: 78, audio: 28 };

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

/** The configuration lies in three descriptors, one inside another, each after so many bytes of its parent. */
function aac(descriptors: Buffer): string {
  let at = 0;
  for (const before of [4, 3, 13]) for (at += before + 1; descriptors[at++] & 0x80;);
  const type = descriptors[at] >> 3;
  return `40.${type === 31 ? 32 + ((descriptors.readUInt16BE(at) >> 5) & 63) : type}`;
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
    codec: box && read ? `${type}.${read(bodyAt(body.subarray(ENTRY_SIZE[kind]), box))}` : type.toLowerCase(),
    timescale: times.readUInt32BE(times[0] === 1 ? 20 : 12),
    ...(kind === 'video' && { width: body.readUInt16BE(24), height: body.readUInt16BE(26) }),
  };
}
