import type { Packet } from 'node-av/lib';
import type { Concatenation } from '../demux/reader/boundaries.js';
import type { ChannelsFinder } from '../demux/reader/channel-order.js';
import type { SampleCheck } from '../demux/reader/holes.js';
import type { Input } from '../demux/reader/input.js';
import type { InspectorClass } from '../demux/reader/inspector.js';
import type { Scan } from '../demux/reader/notes.js';
import type { Part } from '../demux/reader/part.js';
import type { Layout } from '../demux/reader/survey.js';
import type { Track } from '../demux/reader/track.js';
import type { OpenRequest } from '../demux/reader/types.js';
import type { SubtitleSpans } from '../demux/reader/subtitles.js';
import { AsfInspector } from './asf/inspector.js';
import { AU_QUIRKS } from './au/reading.js';
import { aiffChannels, cafChannels, quickTimeChannels } from './caf/channel-layout.js';
import { AviInspector } from './avi/inspector.js';
import { checkNumbers, checkPictureNumbers } from './elementary/checks.js';
import { FRAMES_QUIRKS, MP3_QUIRKS } from './elementary/reading.js';
import { FLAC_QUIRKS } from './flac/reading.js';
import { FLV_QUIRKS } from './flv/reading.js';
import { GIF_QUIRKS } from './images/gif.js';
import { scanAnimatedWebp, scanJpeg, scanPng, scanTiff, scanWebp } from './images/metadata.js';
import { BMP_QUIRKS, JPEG_QUIRKS } from './images/quirks.js';
import { MATROSKA_QUIRKS } from './matroska/reading.js';
import { MP4_QUIRKS } from './mp4/reading.js';
import { MPEGPS_QUIRKS } from './mpegps/reading.js';
import { MPEGTS_QUIRKS } from './mpegts/reading.js';
import { NUT_QUIRKS } from './nut/reading.js';
import { OGG_QUIRKS } from './ogg/reading.js';
import { scanChunks, scanWave64 } from './riff/metadata.js';

/** Puts right what one of FFmpeg's demuxers gets wrong about the packets of one stream. */
export interface PacketRepair {
  /** Changes a packet in place, before its times are read. Says if it is to be dropped, or marked as corrupt. */
  mend(packet: Packet): 'drop' | 'corrupt' | undefined;
  /** The ticks that a packet lasts, given what FFmpeg says. Unlike `mend`, it costs no further call into FFmpeg. */
  durationOf?(stated: bigint): bigint;
  afterSeek?(): void;
}

/** What reading a container takes beyond FFmpeg's demuxer. The generic reader knows formats only through this. */
export interface ContainerQuirks {
  /** Whether a file begins at `start`, which settles the format where the caps allow several. */
  beginsAt?(input: Input, start: number): boolean;
  /** For a format without a signature, finds its start. `plain` is all that follows the leading tags. */
  locate?(input: Input, plain: Layout): Layout;
  /** The length of the file at `start`, past which FFmpeg must not read. */
  sizeAt?(input: Input, start: number): number | undefined;
  /** Reads the metadata that FFmpeg would lose or garble. */
  readonly scan?: Scan;
  /** The names of what FFmpeg gives as tags, although it describes the format. */
  readonly strayTags?: RegExp;
  /** Reads which speakers the channels of plain samples are for. */
  readonly channelsOf?: ChannelsFinder;
  /** Options for FFmpeg's demuxer. */
  options?(request: OpenRequest): Readonly<Record<string, string>> | undefined;
  repairFor?(track: Track, part: Part): PacketRepair | undefined;
  /** Whether a packet may come with another set-up for its decoder. Asking each would cost a call into FFmpeg. */
  mayBringSetup?(track: Track, isKey: boolean): boolean;
  /** Finds holes in the structure of the file. */
  readonly Inspector?: InspectorClass;
  /** Finds holes that show only in the samples. A new check begins after each seek. */
  readonly check?: (part: Part) => SampleCheck;
  /** For a format whose files stay playable when they are joined end to end. */
  readonly concatenation?: Concatenation;
  /** As in MPEG systems: streams have numbers, and times come from clocks that may jump or run on into the next file. */
  readonly hasSystemClock?: boolean;
  /** Each file is encoded on its own, and its duration leaves out its padding. */
  readonly isWholeFile?: boolean;
  /** FFmpeg's duration includes the priming. */
  readonly countsPriming?: boolean;
  /** Whether FFmpeg's duration is the time at which it ends, which is longer if it starts late. Writers differ. */
  readonly countsStart?: 'usually' | 'sometimes';
  /** For a format in which a seek passes over the subtitles that have begun. */
  readonly subtitleSpans?: SubtitleSpans;
  /** Its header says all that decoders need, so FFmpeg need not look at live frames first. */
  readonly hasFullHeader?: boolean;
  /** Taggers append to its files. */
  readonly isTaggedAtEnd?: boolean;
  /** FFmpeg's demuxer may be let to seek in a pipe. */
  readonly seeksInPipe?: boolean;
}

const NONE: ContainerQuirks = {};
const TAGGED: ContainerQuirks = { isTaggedAtEnd: true };
const CHUNKED: ContainerQuirks = { scan: scanChunks };

/** By FFmpeg's name for the demuxer. */
const QUIRKS: Readonly<Record<string, ContainerQuirks | undefined>> = {
  mov: { ...MP4_QUIRKS, channelsOf: quickTimeChannels },
  matroska: MATROSKA_QUIRKS,
  ogg: OGG_QUIRKS,
  mpegts: MPEGTS_QUIRKS,
  mpeg: MPEGPS_QUIRKS,
  flac: { ...FLAC_QUIRKS, check: checkNumbers },
  flv: FLV_QUIRKS,
  asf: { countsStart: 'usually', Inspector: AsfInspector },
  nut: NUT_QUIRKS,
  h264: { check: checkPictureNumbers },
  au: AU_QUIRKS,
  avi: { ...CHUNKED, Inspector: AviInspector },
  wav: CHUNKED,
  aiff: { ...CHUNKED, channelsOf: aiffChannels },
  caf: { channelsOf: cafChannels },
  w64: { scan: scanWave64 },
  mp3: MP3_QUIRKS,
  aac: FRAMES_QUIRKS,
  loas: FRAMES_QUIRKS,
  ac3: FRAMES_QUIRKS,
  eac3: FRAMES_QUIRKS,
  dts: TAGGED,
  wv: TAGGED,
  ape: TAGGED,
  tta: TAGGED,
  mpc: TAGGED,
  mpc8: TAGGED,
  tak: TAGGED,
  jpeg_pipe: { ...JPEG_QUIRKS, scan: scanJpeg },
  bmp_pipe: BMP_QUIRKS,
  'png_pipe,apng': { scan: scanPng },
  webp_pipe: { scan: scanWebp },
  webp_anim: { scan: scanAnimatedWebp },
  tiff_pipe: { scan: scanTiff },
  gif: GIF_QUIRKS,
};

/** The quirks of one of FFmpeg's demuxers. Most have none. */
export function containerQuirks(format: string): ContainerQuirks {
  return QUIRKS[format] ?? NONE;
}
