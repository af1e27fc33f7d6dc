// Core Audio's channel layouts, which CAF, AIFF and QuickTime files hold. FFmpeg knows only some of them.
import { speakerMask, speakersIn, type Speaker } from '@padlink/plugin-sdk';
import type { Channels, ChannelsFinder } from '../../demux/reader/channel-order.js';
import type { Input } from '../../demux/reader/input.js';
import { readBoxHeader } from '../mp4/boxes.js';

/** Apple's names for speakers, each with the number that labels it in a description. */
const LABELS: Readonly<Record<string, readonly [label: number, speaker: Speaker]>> = {
  L: [1, 'front-left'],
  R: [2, 'front-right'],
  C: [3, 'front-center'],
  LFE: [4, 'lfe1'],
  Ls: [5, 'side-left'],
  Rs: [6, 'side-right'],
  Lc: [7, 'front-left-of-center'],
  Rc: [8, 'front-right-of-center'],
  Cs: [9, 'rear-center'],
  Lsd: [10, 'side-left'],
  Rsd: [11, 'side-right'],
  Ts: [12, 'top-center'],
  Vhl: [13, 'top-front-left'],
  Vhc: [14, 'top-front-center'],
  Vhr: [15, 'top-front-right'],
  Tbl: [16, 'top-rear-left'],
  Tbc: [17, 'top-rear-center'],
  Tbr: [18, 'top-rear-right'],
  Rls: [33, 'rear-left'],
  Rrs: [34, 'rear-right'],
  Lw: [35, 'wide-left'],
  Rw: [36, 'wide-right'],
  LFE2: [37, 'lfe2'],
  Lt: [38, 'front-left'],
  Rt: [39, 'front-right'],
  Ltm: [49, 'top-side-left'],
  Rtm: [51, 'top-side-right'],
  Ltr: [52, 'top-rear-left'],
  Rtr: [54, 'top-rear-right'],
};
/** Beside the direct surround speakers, which are at the sides, the plain ones are at the back. */
const BEHIND: Readonly<Partial<Record<string, string>>> = { Ls: 'Rls', Rs: 'Rrs' };

/** The channels of each layout tag. */
// prettier-ignore
const TAGS: Readonly<Partial<Record<number, string>>> = {
  108: 'L R Rls Rrs', 109: 'L R Rls Rrs C', 110: 'L R Rls Rrs C Cs', 111: 'L R Rls Rrs C Cs Ls Rs',
  112: 'L R Rls Rrs Vhl Vhr Tbl Tbr', 113: 'L R C', 114: 'C L R', 115: 'L R C Cs', 116: 'C L R Cs',
  117: 'L R C Ls Rs', 118: 'L R Ls Rs C', 119: 'L C R Ls Rs', 120: 'C L R Ls Rs',
  121: 'L R C LFE Ls Rs', 122: 'L R Ls Rs C LFE', 123: 'L C R Ls Rs LFE', 124: 'C L R Ls Rs LFE',
  125: 'L R C LFE Ls Rs Cs', 126: 'L R C LFE Ls Rs Lc Rc', 127: 'C Lc Rc L R Ls Rs LFE',
  128: 'L R C LFE Ls Rs Rls Rrs', 129: 'L R Ls Rs C LFE Lc Rc', 131: 'L R Cs', 132: 'L R Ls Rs', 133: 'L R LFE',
  134: 'L R LFE Cs', 135: 'L R LFE Ls Rs', 136: 'L R C LFE', 137: 'L R C LFE Cs', 138: 'L R Ls Rs LFE',
  139: 'L R Ls Rs C Cs', 140: 'L R Ls Rs C Rls Rrs', 141: 'C L R Ls Rs Cs', 142: 'C L R Ls Rs Cs LFE',
  143: 'C L R Ls Rs Rls Rrs', 144: 'C L R Ls Rs Rls Rrs Cs', 148: 'L R Ls Rs C Lc Rc', 149: 'C LFE', 150: 'L C R',
  151: 'L C R Cs', 152: 'L C R LFE', 153: 'L R Cs LFE', 154: 'L C R Cs LFE', 155: 'L C R Ls Rs Cs',
  156: 'L C R Ls Rs Rls Rrs', 157: 'L C R Ls Rs LFE Cs', 158: 'L C R Ls Rs LFE Ts', 159: 'L C R Ls Rs LFE Vhc',
  160: 'L C R Ls Rs LFE Rls Rrs', 161: 'L C R Ls Rs LFE Lc Rc', 162: 'L C R Ls Rs LFE Lsd Rsd',
  163: 'L C R Ls Rs LFE Lw Rw', 164: 'L C R Ls Rs LFE Vhl Vhr', 165: 'L C R Ls Rs LFE Cs Ts',
  166: 'L C R Ls Rs LFE Cs Vhc', 167: 'L C R Ls Rs LFE Ts Vhc', 168: 'C L R LFE', 169: 'C L R Cs LFE',
  170: 'Lc Rc L R Ls Rs', 171: 'C L R Rls Rrs Ts', 172: 'C Cs L R Rls Rrs', 173: 'Lc Rc L R Ls Rs LFE',
  174: 'C L R Rls Rrs Ts LFE', 175: 'C Cs L R Rls Rrs LFE', 176: 'Lc C Rc L R Ls Rs', 177: 'Lc C Rc L R Ls Rs LFE',
  178: 'Lc Rc L R Ls Rs Rls Rrs', 179: 'Lc C Rc L R Ls Cs Rs', 180: 'Lc Rc L R Ls Rs Rls Rrs LFE',
  181: 'Lc C Rc L R Ls Cs Rs LFE', 182: 'C L R Ls Rs LFE Cs', 183: 'C L R Ls Rs Rls Rrs LFE',
  184: 'C L R Ls Rs LFE Vhl Vhr', 185: 'L R Rls Rrs', 186: 'L R C Rls Rrs', 187: 'L R C LFE Rls Rrs',
  188: 'L R C LFE Cs Ls Rs', 189: 'L R C LFE Rls Rrs Ls Rs', 192: 'L R C LFE Ls Rs Rls Rrs Vhl Vhr Ltr Rtr',
  193: 'L R C LFE Ls Rs Rls Rrs Lw Rw Vhl Vhr Ltm Rtm Ltr Rtr', 194: 'L R C LFE Ls Rs Ltm Rtm',
  195: 'L R C LFE Ls Rs Vhl Vhr Ltr Rtr', 196: 'L R C LFE Ls Rs Rls Rrs Ltm Rtm',
};
const DESCRIBED = 0;
const KINDS: Readonly<Partial<Record<number, Channels>>> = { 107: 'fuma', 147: 'unpositioned', 190: 'acn-sn3d' };
/** FFmpeg has written these tags for their speakers, and left the samples in the order of WAV. */
const MISUSED_TAGS = [125, 126, 128, 138];
/** Its QuickTime muxer no longer does from this version of its library on. */
const FIRST_EXACT_LAVF = 61;
const HEADER_SIZE = 12;
const DESCRIPTION_SIZE = 20;
const LARGEST_LAYOUT = HEADER_SIZE + 255 * DESCRIPTION_SIZE;
/** How many chunks or boxes are looked through. */
const MOST_STEPS = 1000;

function speakersNamed(names: readonly string[]): Speaker[] {
  const hasDirect = names.includes('Lsd');
  return names.map((name) => LABELS[(hasDirect ? BEHIND[name] : undefined) ?? name][1]);
}

function described(layout: Buffer): Channels {
  const length = Math.min(layout.readUInt32BE(8), Math.ceil((layout.length - HEADER_SIZE) / DESCRIPTION_SIZE));
  const labels = Array.from({ length }, (_, i) => layout.readUInt32BE(HEADER_SIZE + i * DESCRIPTION_SIZE));
  if (labels.join() === '200,201,202,203') return 'fuma';
  if (labels.every((label, i) => label === 0x20000 + i) && length > 0) return 'acn-sn3d';
  const names = labels.flatMap((label) => Object.keys(LABELS).find((name) => LABELS[name][0] === label) ?? []);
  return names.length === length ? speakersNamed(names) : 'unpositioned';
}

/** A bitmap is left to FFmpeg, as it is the mask of WAV. */
function readLayout(layout: Buffer, isMisused: boolean): Channels | undefined {
  const tag = layout.readUInt16BE(0);
  if (tag === DESCRIBED) return described(layout);
  const speakers = TAGS[tag] && speakersNamed(TAGS[tag].split(' '));
  if (!speakers) return KINDS[tag];
  return isMisused && MISUSED_TAGS.includes(tag) ? speakersIn(speakerMask(speakers)) : speakers;
}

/** The layout of a CAF file. */
export const cafChannels: ChannelsFinder = (input, start, { encoder }) => {
  for (let at = start + 8, step = 0; step < MOST_STEPS; step++) {
    const size = Number(input.peek(at + 4, 8).readBigInt64BE());
    const id = input.text(at, 4);
    if (id === 'chan') return readLayout(input.peek(at + 12, Math.min(size, LARGEST_LAYOUT)), /^Lavf/.test(encoder));
    if (size < 0 || (id === 'data' && !input.seekable)) break;
    at += 12 + size;
  }
  return undefined;
};

/** The layout of an AIFF file. FFmpeg leaves no name in one, but alone puts a bare tag before the format. */
export const aiffChannels: ChannelsFinder = (input, start) => {
  for (let at = start + 12, step = 0; step < MOST_STEPS; step++) {
    const size = input.peek(at + 4, 4).readUInt32BE();
    const id = input.text(at, 4);
    const next = at + 8 + size + (size % 2);
    if (id === 'SSND' && !input.seekable) break;
    if (id === 'CHAN') {
      const layout = input.peek(at + 8, Math.min(size, LARGEST_LAYOUT));
      return readLayout(layout, size === HEADER_SIZE && /^(COMM|NAME|AUTH|ANNO|\(c\) )/.test(input.text(next, 4)));
    }
    at = next;
  }
  return undefined;
};

interface Span {
  readonly from: number;
  readonly to: number;
}

/** The content of the box of this type that has so many others of it before it. */
function boxIn(input: Input, parent: Span | undefined, type: string, skipped = 0): Span | undefined {
  const { from = 0, to = 0 } = parent ?? {};
  for (let at = from, box; at < to && typeof (box = readBoxHeader(input.peek(at, 16))) === 'object'; at += box.size) {
    if (box.type === type && skipped-- === 0) return { from: at + box.headerSize, to: at + box.size };
  }
  return undefined;
}

/** The layout of a QuickTime track. */
export const quickTimeChannels: ChannelsFinder = (input, start, { index, encoder }) => {
  const track = boxIn(input, boxIn(input, { from: start, to: Infinity }, 'moov'), 'trak', index);
  const entries = ['mdia', 'minf', 'stbl', 'stsd'].reduce((parent, type) => boxIn(input, parent, type), track);
  const bytes = entries && input.peek(entries.from, Math.min(entries.to - entries.from, 2 * LARGEST_LAYOUT));
  const at = bytes?.indexOf('chan\0\0\0\0') ?? -1;
  const isMisused = Number(/^Lavf(\d+)/.exec(encoder)?.[1]) < FIRST_EXACT_LAVF;
  return bytes && at >= 0 ? readLayout(bytes.subarray(at + 8), isMisused) : undefined;
};
