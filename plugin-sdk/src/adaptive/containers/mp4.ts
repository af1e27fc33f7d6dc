import { SECOND } from '@padlink/core';
import type { Head, HeadReader } from './head.js';

export const MP4 = 'video/quicktime, variant=iso';
const FIRST_BOX = /^(?:[fs]typ|moof|moov|sidx|emsg|prft|free|skip|uuid)$/;
const NOT_SYNC = 0x10000;

interface Box {
  readonly type: string;
  readonly at: number;
  readonly end: number;
  readonly body: Buffer;
}

function* boxesIn(bytes: Buffer): Generator<Box> {
  for (let at = 0; at + 8 <= bytes.length;) {
    const size = bytes.readUInt32BE(at);
    const end = size < 8 ? Infinity : at + size;
    yield { type: bytes.toString('latin1', at + 4, at + 8), at, end, body: bytes.subarray(at + 8, end) };
    at = end;
  }
}

function find(bytes: Buffer, path: string): Buffer[] {
  const [type, ...rest] = path.split('/');
  const bodies = [...boxesIn(bytes)].filter((box) => box.type === type).map(({ body }) => body);
  return rest.length === 0 ? bodies : bodies.flatMap((body) => find(body, rest.join('/')));
}

/** The number that follows the times of creation and change in a header box. */
const afterTimes = (header: Buffer): number => header.readUInt32BE(header[0] === 1 ? 20 : 12);

/** The ticks of the media that are shown first, and the nanoseconds that pass before. */
function editOf(trak: Buffer, movieScale: number): { first: bigint; delay: number } {
  const list = find(trak, 'edts/elst').at(0);
  const isLong = list?.[0] === 1;
  let delay = 0;
  for (let at = 8; list && at < list.length; at += isLong ? 20 : 12) {
    const first = isLong ? list.readBigInt64BE(at + 8) : BigInt(list.readInt32BE(at + 4));
    if (first >= 0n) return { first, delay };
    delay += Math.round((SECOND * Number(isLong ? list.readBigUInt64BE(at) : list.readUInt32BE(at))) / movieScale);
  }
  return { first: 0n, delay };
}

/** The words of a box from `at` on, of which its flags say which are there. */
function fieldsOf(body: Buffer, at: number, flags: readonly number[]): (number | undefined)[] {
  return flags.map((flag) => (body.readUInt32BE(0) & flag ? body.readInt32BE((at += 4) - 4) : undefined));
}

/** Of the first sample of a track's fragment: its offset from the `moof` box, and what else is stated there. */
function firstSampleOf(traf: Buffer): { offset: number; size?: number; lead: number; flags?: number } | undefined {
  const run = find(traf, 'trun').find((body) => body.readUInt32BE(4) > 0);
  if (!run) return undefined;
  const [, , , , usualSize, usualFlags] = fieldsOf(find(traf, 'tfhd')[0], 8, [0x1, 0x1, 0x2, 0x8, 0x10, 0x20]);
  const [offset = 0, first, , size, flags, lead = 0] = fieldsOf(run, 8, [0x1, 0x4, 0x100, 0x200, 0x400, 0x800]);
  return { offset, size: size ?? usualSize, lead, flags: first ?? flags ?? usualFlags };
}

function headOf(moov: Buffer, moof: Box): Head {
  const movieScale = afterTimes(find(moov, 'mvhd')[0]) || 1;
  const times: number[] = [];
  let pictureEnd: number | undefined;
  let lacksKeyframe = false;
  for (const traf of find(moof.body, 'traf')) {
    const id = find(traf, 'tfhd')[0].readUInt32BE(4);
    const trak = find(moov, 'trak').find((each) => afterTimes(find(each, 'tkhd')[0]) === id);
    const start = find(traf, 'tfdt').at(0);
    const sample = firstSampleOf(traf);
    if (!trak || !start || !sample) continue;
    const { first, delay } = editOf(trak, movieScale);
    const ticks =
      (start[0] === 1 ? start.readBigUInt64BE(4) : BigInt(start.readUInt32BE(4))) + BigInt(sample.lead) - first;
    const time = Number((ticks * BigInt(SECOND)) / BigInt(afterTimes(find(trak, 'mdia/mdhd')[0]))) + delay;
    const isVideo = find(trak, 'mdia/hdlr')[0].toString('latin1', 8, 12) === 'vide';
    times.splice(isVideo ? 0 : times.length, 0, time);
    lacksKeyframe ||= isVideo && ((sample.flags ?? 0) & NOT_SYNC) !== 0;
    if (isVideo && sample.size !== undefined && sample.offset > 0) pictureEnd = moof.at + sample.offset + sample.size;
  }
  return { format: MP4, times, pictureEnd, lacksKeyframe };
}

export const readMp4: HeadReader = (bytes, init, isWhole) => {
  if (!FIRST_BOX.test(bytes.toString('latin1', 4, 8))) return undefined;
  const first = [...boxesIn(bytes)].find(({ type }) => type === 'moof' || type === 'mdat');
  if (!isWhole && (!first || (first.type === 'moof' && first.end > bytes.length))) return 'more';
  const moov = find(bytes, 'moov').at(0) ?? (init && find(init, 'moov').at(0));
  try {
    if (moov && first?.type === 'moof') return headOf(moov, first);
  } catch {
    // The demuxer says what is wrong with it.
  }
  return { format: MP4, times: [] };
};
