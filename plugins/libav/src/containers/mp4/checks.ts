import type { SampleCheck } from '../../demux/reader/holes.js';
import type { Input } from '../../demux/reader/input.js';
import type { Part } from '../../demux/reader/part.js';
import type { StreamFacts } from '../../demux/reader/types.js';
import { shortfallOf, type Shortfall } from './shortfall.js';

/** No frame of a codec in `NEVER_BLANK` begins with so many zeros. */
const BLANK = 16;
const NEVER_BLANK = new Set(
  'aac mp2 mp3 ac3 eac3 dts flac h264 hevc av1 vp8 vp9 mpeg4 mpeg1video mpeg2video h263 mjpeg png prores'.split(' '),
);
/** The bytes that each frame begins with. */
const SIGNATURES: Partial<Record<string, string>> = {
  mpeg4: '\0\0',
  mpeg2video: '\0\0',
  mjpeg: '\xff',
  png: '\x89PNG',
};

/** The width of the length before each NAL unit, or 0 for any other codec. */
function lengthSizeOf({ codec, extradata }: StreamFacts): number {
  const at = codec === 'h264' ? 4 : codec === 'hevc' ? 21 : undefined;
  return at !== undefined && extradata?.[0] === 1 ? (extradata[at] & 3) + 1 : 0;
}

/** Whether the units of a frame fit into it. Zeros may follow them. */
function unitsFit(input: Input, position: number, size: number, lengthSize: number): boolean {
  for (let at = 0; at + lengthSize < size;) {
    const header = input.peek(position + at, lengthSize);
    const length = header.length < lengthSize ? 0 : header.readUIntBE(0, lengthSize);
    if (length === 0) return true;
    if ((at += lengthSize + length) > size) return false;
  }
  return true;
}

/** What is wrong with the frame at `position`, as far as its codec lets that be seen without decoding it. */
function faultOf(input: Input, facts: StreamFacts, position: number, size: number): 'blank' | 'garbled' | undefined {
  if (!NEVER_BLANK.has(facts.codec)) return undefined;
  const start = input.peek(position, Math.min(size, BLANK));
  if (start.length < Math.min(size, BLANK)) return undefined;
  if (size >= BLANK / 2 && start.every((byte) => byte === 0)) return 'blank';
  const lengthSize = lengthSizeOf(facts);
  if (lengthSize > 0) return unitsFit(input, position, size, lengthSize) ? undefined : 'garbled';
  const signature = SIGNATURES[facts.codec];
  return signature && size >= BLANK && !start.toString('latin1').startsWith(signature) ? 'garbled' : undefined;
}

/** Of a file that has had bytes cut out: what it lacks, and the stated position from which frames lie that much earlier. */
interface Cut extends Shortfall {
  resumesAt: number;
}

const cuts = new WeakMap<Part, Cut | undefined>();

/** Only a garbled picture is a reason to look for a cut. FFmpeg must then go on past the real end. */
function cutIn(part: Part): Cut | undefined {
  if (cuts.has(part)) return cuts.get(part);
  const shortfall = shortfallOf(part.input, part.layout.start);
  const cut = shortfall && { ...shortfall, resumesAt: Infinity };
  cuts.set(part, cut);
  return cut;
}

/** The index of MP4 leads to each frame whatever is there, so damage shows only in the frames. */
export function checkFrames(part: Part): SampleCheck {
  const { input } = part;
  let cut = cuts.get(part);
  /** Pictures in a row that were garbled, and where they began. The sound among them is too, though that does not show. */
  let garbled = 0;
  let garbledFrom = 0;
  return ({ position, size, corrupt, packet }, { facts }) => {
    if (position === undefined || corrupt) return true;
    let fault = cut && position + size > cut.end ? 'garbled' : faultOf(input, facts, position, size);
    if (fault && facts.type === 'video' && (cut ??= cutIn(part))) {
      const moved = position - cut.missing;
      if (garbled > 0 && moved >= garbledFrom && !faultOf(input, facts, moved, size))
        cut.resumesAt = Math.min(cut.resumesAt, position);
    }
    if (cut) part.io.padding = cut.missing;
    if (cut && position >= cut.resumesAt) {
      packet.data = input.peek(position - cut.missing, size);
      fault = faultOf(input, facts, position - cut.missing, size);
      garbled = 0;
    } else if (facts.type === 'video') {
      garbled = fault === 'garbled' || (fault && cut) ? garbled + 1 : 0;
      if (garbled === 1) garbledFrom = position - size;
    }
    if (!fault && garbled < 2) return true;
    part.holes.add({ position, skippedBytes: size, lostPackets: 1 });
    return false;
  };
}
