import { TagReader, type StreamFlag } from '@padlink/plugin-sdk';
import { OPUS_RATE, opusHead } from '@padlink/plugin-sdk/bitstream';
import type { Declaration, FramedCodec } from '../../demux/push/facts.js';
import type { Descriptors, ProgramMap, StreamEntry } from './tables.js';

const REGISTRATION = 0x05;
const LANGUAGE = 0x0a;
const TELETEXT = 0x56;
const SUBTITLING = 0x59;
const EXTENSION = 0x7f;
const DOLBY_VISION = 0xb0;
const OPUS_EXTENSION = 0x80;
const PRIVATE_DATA = 0x06;
const SPLICE_INFORMATION = 0x86;

const BY_STREAM_TYPE: Partial<Record<number, FramedCodec>> = {
  0x01: 'mpeg2video',
  0x02: 'mpeg2video',
  0x03: 'mp2',
  0x04: 'mp2',
  0x0f: 'aac',
  0x11: 'aac_latm',
  0x1b: 'h264',
  0x24: 'hevc',
  0x81: 'ac3',
  0x87: 'eac3',
};
const BY_REGISTRATION = new Map<string | undefined, FramedCodec>([
  ['AC-3', 'ac3'],
  ['EAC3', 'eac3'],
  ['HEVC', 'hevc'],
  ['Opus', 'opus'],
]);
/** DVB says what private data is by a descriptor. */
const BY_DESCRIPTOR: Partial<Record<number, FramedCodec>> = {
  [TELETEXT]: 'dvb_teletext',
  [SUBTITLING]: 'dvb_subtitle',
  0x6a: 'ac3',
  0x7a: 'eac3',
};
/** Private sections, DSM-CC and metadata: nothing to play, and FFmpeg gives them no pad either. */
const DATA_TYPES = [0x05, 0x0a, 0x0b, 0x0c, 0x0d, 0x15];
const METADATA = 0x26;
/** The length of each entry in the descriptors that list languages. Each entry begins with one. */
const ENTRY_SIZES: Partial<Record<number, number>> = { [LANGUAGE]: 4, [TELETEXT]: 5, [SUBTITLING]: 8 };
/** For Opus of three to eight channels: how many streams are stereo, and the decoded channel for each speaker. */
const OPUS_SURROUND = [
  { coupled: 1, table: [0, 2, 1] },
  { coupled: 2, table: [0, 1, 2, 3] },
  { coupled: 2, table: [0, 4, 1, 2, 3] },
  { coupled: 2, table: [0, 4, 1, 2, 3, 5] },
  { coupled: 3, table: [0, 4, 1, 2, 3, 5, 6] },
  { coupled: 3, table: [0, 6, 1, 2, 3, 4, 5, 7] },
];

/** By the type of sound that follows a language. */
const AUDIO_TYPES: readonly StreamFlag[][] = [
  [],
  ['clean-effects'],
  ['hearing-impaired'],
  ['visually-impaired', 'descriptions'],
];
/** FFmpeg's names for data, by its registration. */
const DATA_KINDS = new Map<string | undefined, string>([
  ['KLVA', 'klv'],
  ['ID3 ', 'timed_id3'],
  ['VANC', 'smpte_2038'],
]);

function registrationIn(descriptors: Descriptors): Buffer | undefined {
  return descriptors.find(({ tag, bytes }) => tag === REGISTRATION && bytes.length >= 4)?.bytes.subarray(0, 4);
}

/** The entries of the last descriptor that lists languages. */
function languageEntries(descriptors: Descriptors): Buffer[] {
  const { tag = 0, bytes = Buffer.alloc(0) } = descriptors.findLast((each) => each.tag in ENTRY_SIZES) ?? {};
  const size = ENTRY_SIZES[tag] ?? 1;
  return Array.from({ length: Math.floor(bytes.length / size) }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
}

/** The `OpusHead` for the channel configurations that have a plain number. */
function opusSetup(descriptors: Descriptors): Buffer | undefined {
  const channels = descriptors.find(({ tag, bytes }) => tag === EXTENSION && bytes[0] === OPUS_EXTENSION)?.bytes.at(1);
  if (channels === 1 || channels === 2) return opusHead(channels);
  const surround = OPUS_SURROUND.find(({ table }) => table.length === channels);
  if (!surround) return undefined;
  const { coupled, table } = surround;
  return opusHead(table.length, OPUS_RATE, { family: 1, streams: table.length - coupled, coupled, table });
}

/** The pages of subtitles, in the layout that FFmpeg's decoders take. */
function subtitleSetup(codec: FramedCodec, descriptors: Descriptors): Buffer {
  const entries = languageEntries(descriptors.filter(({ tag }) => BY_DESCRIPTOR[tag] === codec));
  return Buffer.concat(
    entries.flatMap((entry) =>
      codec === 'dvb_teletext' ? [entry.subarray(3)] : [entry.subarray(4), entry.subarray(3, 4)],
    ),
  );
}

/** The fields of caps for Dolby Vision's descriptor. */
function picturesIn(descriptors: Descriptors): Declaration['pictures'] {
  const bytes = descriptors.find(({ tag, bytes }) => tag === DOLBY_VISION && bytes.length >= 4)?.bytes;
  if (!bytes) return undefined;
  const word = bytes.readUInt16BE(2);
  const [hasRpu, hasEnhancement, hasBase] = [2, 1, 0].map((bit) => (word >> bit) & 1);
  // A stream without the base layer first names the PID that has it.
  const last = bytes.at(hasBase ? 4 : 6) ?? 0;
  const record = [word >> 9, (word >> 3) & 0x3f, hasRpu, hasEnhancement, hasBase, last >> 4, (last >> 2) & 3];
  return { 'dolby-vision': record.join(':') };
}

function flagsIn(descriptors: Descriptors): StreamFlag[] {
  const flagsOf = (entry: Buffer): readonly StreamFlag[] => {
    if (entry.length === ENTRY_SIZES[LANGUAGE]) return AUDIO_TYPES.at(entry[3]) ?? [];
    return entry.length === ENTRY_SIZES[SUBTITLING] && entry[3] >> 4 === 2 ? ['hearing-impaired'] : [];
  };
  return [...new Set(languageEntries(descriptors).flatMap(flagsOf))];
}

/** What a stream of data holds, unless that only serves the broadcast. */
export function dataKindOf({ streamType, descriptors }: StreamEntry): string | undefined {
  const format = descriptors.find(({ tag }) => tag === METADATA)?.bytes.subarray(7, 11) ?? registrationIn(descriptors);
  return streamType === SPLICE_INFORMATION ? 'scte_35' : DATA_KINDS.get(format?.toString('latin1'));
}

/** What a PMT says that a stream is: a codec, `data` that is not played, or something `unknown` that FFmpeg may know. */
export function declarationOf(
  { streamType, descriptors }: StreamEntry,
  map: ProgramMap,
): Declaration | 'data' | 'unknown' {
  const registration = registrationIn(descriptors);
  const name = registration?.toString('latin1');
  // Blu-ray has a meaning of its own for the type that broadcasts give to SCTE 35.
  const isCue = streamType === SPLICE_INFORMATION && registrationIn(map.descriptors)?.toString('latin1') !== 'HDMV';
  if (isCue || DATA_TYPES.includes(streamType) || DATA_KINDS.has(name)) return 'data';
  const described = descriptors.map(({ tag }) => BY_DESCRIPTOR[tag]).find(Boolean) ?? BY_REGISTRATION.get(name);
  const codec = streamType === PRIVATE_DATA ? described : BY_STREAM_TYPE[streamType];
  const extradata =
    codec === 'opus'
      ? opusSetup(descriptors)
      : codec?.startsWith('dvb_')
        ? subtitleSetup(codec, descriptors)
        : undefined;
  if (!codec || (codec === 'opus' && !extradata)) return 'unknown';
  const language = languageEntries(descriptors)
    .map((entry) => entry.toString('latin1', 0, 3))
    .join();
  const tags = TagReader.translate(/^[ -~]+$/.test(language) ? [['language', language]] : []);
  const codecTag = registration?.readUInt32LE(0) ?? streamType;
  return { codec, codecTag, extradata, tags, flags: flagsIn(descriptors), pictures: picturesIn(descriptors) };
}
