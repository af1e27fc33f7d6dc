import type { StreamFacts } from '../../demux/reader/types.js';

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
/** So many usual frames show that a stream of AAC is of the usual kind, and so many that it is whole again. */
const USUAL_RUN = { first: 16, again: 2 };
/** No frame of AAC begins with one of these elements: a coupling channel, low frequencies, or its own end. */
const NEVER_FIRST = [2, 3, 7];

/** Gives bytes of a frame, or fewer if they are out of reach. They hold until the next call. */
export type FrameBytes = (offset: number, length: number) => Buffer;

/** What is wrong with a frame. */
export type Fault = 'blank' | 'garbled' | undefined;

/** The width of the length before each NAL unit, or 0 for any other codec. */
function lengthSizeOf({ codec, extradata }: StreamFacts): number {
  const at = codec === 'h264' ? 4 : codec === 'hevc' ? 21 : undefined;
  return at !== undefined && extradata?.[0] === 1 ? (extradata[at] & 3) + 1 : 0;
}

/** Whether the units of a frame fit into it. Zeros may follow them. */
function unitsFit(read: FrameBytes, size: number, lengthSize: number): boolean {
  for (let at = 0; at + lengthSize < size;) {
    const header = read(at, lengthSize);
    const length = header.length < lengthSize ? 0 : header.readUIntBE(0, lengthSize);
    if (length === 0) return true;
    if ((at += lengthSize + length) > size) return false;
  }
  return true;
}

/** Judges the frames of a file as far as their codecs allow without decoding. */
export class FrameFaults {
  /** By stream of AAC: how many frames in a row have begun as usual, and whether it is in a damaged stretch. */
  readonly #sounds: ({ run: number; isUsual: boolean; isDamaged: boolean } | undefined)[] = [];

  of(facts: StreamFacts, read: FrameBytes, size: number): Fault {
    if (!NEVER_BLANK.has(facts.codec) || size < BLANK / 2) return undefined;
    const start = read(0, Math.min(size, BLANK));
    if (start.length < Math.min(size, BLANK)) return undefined;
    if (start[0] === 0 && start.every((byte) => byte === 0)) return 'blank';
    if (facts.codec === 'aac') return this.#isNoise(facts.index, start[0]) ? 'garbled' : undefined;
    const lengthSize = lengthSizeOf(facts);
    if (lengthSize > 0) return unitsFit(read, size, lengthSize) ? undefined : 'garbled';
    const signature = SIGNATURES[facts.codec];
    return signature && !start.toString('latin1').startsWith(signature) ? 'garbled' : undefined;
  }

  /** A frame of AAC has no header, but nearly always begins with its first channel or pair of them. */
  #isNoise(stream: number, byte: number): boolean {
    const sound = (this.#sounds[stream] ??= { run: 0, isUsual: false, isDamaged: false });
    sound.run = (byte & 0xde) === 0 ? sound.run + 1 : 0;
    sound.isUsual ||= sound.run >= USUAL_RUN.first;
    if (sound.run >= USUAL_RUN.again) sound.isDamaged = false;
    else sound.isDamaged ||= sound.isUsual && NEVER_FIRST.includes(byte >> 5);
    return sound.isDamaged && sound.run === 0;
  }
}
