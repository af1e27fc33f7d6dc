export const AUDIO = 8;
export const VIDEO = 9;
export const DATA = 18;
/** A tag has a header before its body, and its own length after. */
export const TAG_HEADER_SIZE = 11;
export const TAG_FOOTER_SIZE = 4;
/** By the type of a tag, the flag by which the header of a file announces such a stream. */
export const STREAM_FLAGS: Readonly<Record<number, number>> = { [AUDIO]: 4, [VIDEO]: 1 };

/** What a tag of sound or pictures holds. */
export interface Body {
  /** `description` is colour, or the order of channels. `track` is anything of a further track. */
  readonly kind: 'setup' | 'description' | 'frame' | 'track' | 'other';
  /** Differs where the codec does, or the format of one that has no set-up. */
  readonly coding: string;
  readonly key: boolean;
  /** The milliseconds by which a frame is shown after it is decoded. */
  readonly delay: number;
  readonly data: Buffer;
}

const KEYFRAMES = [1, 4];
const COMMAND_FRAME = 5;
const AAC = 10;
const ENHANCED_AUDIO = 9;
/** H.264, MPEG-4 and H.265 by the number that it had before enhanced RTMP. */
const PACKETED_VIDEO = [7, 9, 12];
/** Its frames follow a byte that says how to crop them. */
const VP6 = [4, 5];
const DELAYED = ['avc1', 'hvc1', 'vvc1'];
const EXTENSION = 7;
/** By the type of a packet. */
const KINDS: readonly Body['kind'][] = ['setup', 'frame'];
const ENHANCED_KINDS: Readonly<Record<number, readonly Body['kind'][]>> = {
  [AUDIO]: ['setup', 'frame', 'other', 'other', 'description', 'track'],
  [VIDEO]: ['setup', 'frame', 'other', 'frame', 'description', 'setup', 'track'],
};

const delayAt = (bytes: Buffer, at: number): number => (at + 3 <= bytes.length ? bytes.readIntBE(at, 3) : 0);

function enhancedBody(type: number, bytes: Buffer, key: boolean): Body {
  let at = 0;
  while (at + 4 < bytes.length && (bytes[at] & 15) === EXTENSION)
    at += bytes[at + 1] < 255 ? bytes[at + 1] + 3 : bytes.readUInt16BE(at + 2) + 5;
  const packet = bytes[at] & 15;
  const coding = bytes.toString('latin1', at + 1, at + 5);
  const hasDelay = packet === 1 && DELAYED.includes(coding);
  const stated = ENHANCED_KINDS[type].at(packet) ?? 'other';
  // Some drones send tags that only look enhanced.
  const kind = stated === 'track' || /^[ -~]{4}$/.test(coding) ? stated : 'other';
  return {
    kind,
    coding,
    key,
    delay: hasDelay ? delayAt(bytes, at + 5) : 0,
    data: bytes.subarray(at + (hasDelay ? 8 : 5)),
  };
}

function audioBody(bytes: Buffer): Body {
  const codec = bytes[0] >> 4;
  if (codec === ENHANCED_AUDIO) return enhancedBody(AUDIO, bytes, true);
  if (codec !== AAC) return { kind: 'frame', coding: `${bytes[0]}`, key: true, delay: 0, data: bytes.subarray(1) };
  return { kind: KINDS.at(bytes[1]) ?? 'other', coding: 'mp4a', key: true, delay: 0, data: bytes.subarray(2) };
}

function videoBody(bytes: Buffer): Body {
  const frameType = (bytes[0] >> 4) & 7;
  const codec = bytes[0] & 15;
  const key = KEYFRAMES.includes(frameType);
  if (bytes[0] >= 0x80) return enhancedBody(VIDEO, bytes, key);
  const plain = { coding: `${codec}`, key, delay: 0, data: bytes.subarray(VP6.includes(codec) ? 2 : 1) };
  if (frameType === COMMAND_FRAME) return { ...plain, kind: 'other' };
  if (!PACKETED_VIDEO.includes(codec)) return { ...plain, kind: 'frame' };
  return { ...plain, kind: KINDS.at(bytes[1]) ?? 'other', delay: delayAt(bytes, 2), data: bytes.subarray(5) };
}

/** Reads a whole tag of sound or pictures. */
export function bodyOf(tag: Buffer): Body {
  return (tag[0] === AUDIO ? audioBody : videoBody)(tag.subarray(TAG_HEADER_SIZE));
}

/** Milliseconds, which start again from zero after 32 bits. */
export function timeOf(tag: Buffer): number {
  return tag[7] * 2 ** 24 + tag.readUIntBE(4, 3);
}

/** A file of these tags, all at time zero, that announces the streams in `flags`. */
export function fileOf(flags: number, tags: readonly Buffer[]): Buffer {
  const parts = tags.map((tag) => {
    const bytes = Buffer.concat([tag], tag.length + TAG_FOOTER_SIZE).fill(0, 4, 8);
    bytes.writeUInt32BE(tag.length, tag.length);
    return bytes;
  });
  return Buffer.concat([Buffer.from('FLV\x01'), Buffer.of(flags, 0, 0, 0, 9, 0, 0, 0, 0), ...parts]);
}

/** A number in `onMetaData`, found by its name. It is NaN if the value is of another type. */
export function numberIn(bytes: Buffer, name: string): number | undefined {
  const found = bytes.indexOf(`\0${String.fromCharCode(name.length)}${name}`);
  const at = found + 2 + name.length;
  if (found < 0 || at + 9 > bytes.length) return undefined;
  return bytes[at] === 0 ? bytes.readDoubleBE(at + 1) : NaN;
}
