import { SECOND } from '@padlink/plugin-sdk';
import { boxesIn, findBoxes, FullBox } from './boxes.js';

/** The sample entries whose samples FFmpeg's demuxer gives out just as they are stored. */
const PLAIN_ENTRIES = [
  'avc1',
  'avc3',
  'hvc1',
  'hev1',
  'dvh1',
  'dvhe',
  'av01',
  'vp08',
  'vp09',
  'mp4a',
  'Opus',
  'fLaC',
  'ac-3',
  'ec-3',
  'tx3g',
];
const ENCRYPTED_ENTRIES = ['encv', 'enca', 'enct', 'encs', 'drmi', 'drms'];
/** The handlers of tracks that hold nothing to play. */
const DATA_HANDLERS = ['meta', 'hint'];

/** What samples have where a fragment does not say. */
export interface SampleDefaults {
  readonly duration: number;
  readonly size: number;
  readonly flags: number;
}

/** What the `moov` box says about the fragments of one track. */
export interface MovieTrack {
  /** Its place among the tracks, which is FFmpeg's index for it. */
  readonly index: number;
  readonly timescale: number;
  readonly defaults: SampleDefaults;
  /** The edit list: the media's time that is shown first, in ticks, and the nanoseconds that pass before. */
  readonly mediaStart: bigint;
  readonly delay: number;
}

/** The initialization segment of a fragmented file. */
export interface Movie {
  /** By their ids. */
  readonly tracks: ReadonlyMap<number, MovieTrack>;
  /** The length of all fragments, if stated. */
  readonly duration: number | undefined;
}

/** The number that follows the times of creation and change in a header box. */
function afterTimes(header: FullBox): number {
  header.time();
  header.time();
  return header.unsigned();
}

/** Gives nothing for a list that does more than move the start. */
function readEdits(trak: Buffer, movieScale: number): Pick<MovieTrack, 'mediaStart' | 'delay'> | undefined {
  const body = findBoxes(trak, 'edts/elst').at(0);
  const list = body && new FullBox(body);
  let delay = 0;
  for (let left = list?.unsigned() ?? 0; list && left > 0; left--) {
    const duration = Number(list.time());
    const mediaStart = list.version === 1 ? list.long() : BigInt(list.signed());
    const isNormalRate = list.unsigned() === 0x10000;
    if (mediaStart >= 0n) return left === 1 && isNormalRate ? { mediaStart, delay } : undefined;
    delay += Math.round((SECOND * duration) / movieScale);
  }
  return { mediaStart: 0n, delay };
}

function readDefaults(moov: Buffer): Map<number, SampleDefaults> {
  const entries = findBoxes(moov, 'mvex/trex').map((body): [number, SampleDefaults] => {
    const trex = new FullBox(body);
    const id = trex.unsigned();
    trex.unsigned();
    return [id, { duration: trex.unsigned(), size: trex.unsigned(), flags: trex.unsigned() }];
  });
  return new Map(entries);
}

/**
 * Reads the body of a `moov` box. It gives `unknown` unless every sample is in fragments and needs no more than cutting
 * out, and throws a `RangeError` if it is damaged.
 */
export function readMovie(moov: Buffer): Movie | 'encrypted' | 'unknown' {
  const defaultsById = readDefaults(moov);
  if (defaultsById.size === 0) return 'unknown';
  const header = new FullBox(findBoxes(moov, 'mvhd').at(0));
  const movieScale = afterTimes(header) || 1;
  const tracks = new Map<number, MovieTrack>();
  for (const [index, trak] of findBoxes(moov, 'trak').entries()) {
    const entries = findBoxes(trak, 'mdia/minf/stbl/stsd').flatMap((stsd) => boxesIn(stsd.subarray(8)));
    if (entries.some(({ type }) => ENCRYPTED_ENTRIES.includes(type))) return 'encrypted';
    const id = afterTimes(new FullBox(findBoxes(trak, 'tkhd').at(0)));
    const timescale = afterTimes(new FullBox(findBoxes(trak, 'mdia/mdhd').at(0)));
    const isData = DATA_HANDLERS.includes(findBoxes(trak, 'mdia/hdlr').at(0)?.toString('latin1', 8, 12) ?? '');
    const isPlain = entries.length === 1 && (isData || PLAIN_ENTRIES.includes(entries[0].type));
    const hasSamples = findBoxes(trak, 'mdia/minf/stbl/stts').some((stts) => new FullBox(stts).unsigned() > 0);
    const edits = readEdits(trak, movieScale);
    const defaults = defaultsById.get(id);
    if (!isPlain || hasSamples || !edits || !defaults || timescale === 0) return 'unknown';
    tracks.set(id, { index, timescale, defaults, ...edits });
  }
  const mehd = findBoxes(moov, 'mvex/mehd').at(0);
  const ticks = (mehd ? new FullBox(mehd) : header).time();
  // All ones stand for a length that is not known.
  const isKnown = ticks > 0n && ticks !== 0xffffffffn;
  return { tracks, duration: isKnown ? Math.round((SECOND * Number(ticks)) / movieScale) : undefined };
}

/** The length of the fragments that the body of a `sidx` box lists, unless it lists only one. */
export function indexedDuration(sidx: Buffer): number | undefined {
  const index = new FullBox(sidx);
  index.unsigned();
  const timescale = index.unsigned();
  index.time();
  index.time();
  const durations = Array.from({ length: index.unsigned() & 0xffff }, () => {
    index.unsigned();
    const duration = index.unsigned();
    index.unsigned();
    return duration;
  });
  const ticks = durations.reduce((sum, each) => sum + each, 0);
  return durations.length > 1 && timescale > 0 ? Math.round((SECOND * ticks) / timescale) : undefined;
}
