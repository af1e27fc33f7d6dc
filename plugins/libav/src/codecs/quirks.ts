import type { Caps, MediaBuffer, Structure } from '@padlink/plugin-sdk';
import type { Stream } from 'node-av/lib';
import type { StreamFacts } from '../demux/reader/types.js';
import type { MuxFormat } from '../mux/formats.js';
import type { StreamPlan } from '../mux/stream-setup.js';
import { AAC_QUIRKS } from './aac/quirks.js';
import { AC3_QUIRKS } from './ac3/quirks.js';
import { AV1_QUIRKS } from './av1/quirks.js';
import { FLAC_CODEC_QUIRKS } from './flac/quirks.js';
import { H264_QUIRKS } from './h264/quirks.js';
import { refreshOf, type Refresh } from './h264/recovery.js';
import { MP2_QUIRKS, MP3_CODEC_QUIRKS } from './mpeg-audio/quirks.js';
import { MPEG2_QUIRKS, MPEG4_QUIRKS } from './mpeg-video/quirks.js';
import { OPUS_QUIRKS } from './opus/quirks.js';
import { PRORES_QUIRKS } from './prores/quirks.js';
import { PCM_QUIRKS, RAW_VIDEO_QUIRKS } from './raw/quirks.js';
import { PLAIN_TEXT_QUIRKS, TIMED_TEXT_QUIRKS } from './text/quirks.js';
import { THEORA_QUIRKS } from './theora/quirks.js';
import { VORBIS_QUIRKS } from './vorbis/quirks.js';
import { VP9_QUIRKS } from './vpx/quirks.js';

/** The steps in which audio is timed. */
export interface SampleGrid {
  /** The nanoseconds of a sample. */
  readonly sample: number;
  /** The length of the whole blocks that `length` stands for, if it does. */
  wholeBlocks(length: number): number | undefined;
}

/** What reading and writing a codec take beyond its caps. Generic code knows codecs only through this. */
export interface CodecQuirks {
  /** The `stream-format` of a stream that repeats its set-up in its packets, or undefined when that is apart. */
  inBandFormat?(extradata: Uint8Array | undefined): string | undefined;
  /** It cannot be decoded without its `codec_data`. */
  readonly needsSetup?: boolean;
  /** What else changes with a `codec_data` that comes in the middle of a stream. */
  factsOfSetup?(setup: Buffer): Partial<StreamFacts>;
  /** The `codec_data` for a stream that brings none. */
  readonly usualSetup?: Buffer;
  /** The bytes of `codec_data` that decoding depends on, where that is not all of them. */
  readonly essentialSetup?: readonly [start: number, end?: number];

  /** The rate in which it counts samples, if not the stream's. */
  readonly clockRate?: number;
  /** The number of samples that each packet has a multiple of. */
  readonly block?: number;
  /** The samples between the packets of a stream that is read, where FFmpeg's frame size does not say. */
  packetStep?(facts: StreamFacts, packetSize: number): number;
  /** Only for a codec whose frames are all alike: the usual samples in one, or 0 if that is unknown. */
  frameSize?(rate: number): number;
  /** Its first packet gives no samples. */
  readonly startsSilent?: boolean;
  /** The samples that a decoder drops at the start, if the `codec_data` says. */
  priming?(setup: Buffer): number | undefined;
  /** Encoders prime with fewer frames than this, so a file that hides more has had sound cut off. */
  readonly primingLimit?: number;
  /** How long a frame lasts with so many samples of `padding`, if that can be told. */
  paddedDuration?(frame: MediaBuffer, padding: number, grid: SampleGrid): number | undefined;

  /** Options that keep a decoder with threads of its own from holding pictures back. */
  readonly liveDecoderOptions?: Readonly<Record<string, string>>;
  /** Its decoder, which holds nothing back, gives a picture a duration in a unit of its own and not that of the packet. */
  readonly misstatesDuration?: boolean;
  /** It may decode pictures in another order than it shows them. */
  readonly reorders?: boolean;
  /** For a codec whose keyframes may be only the start of a gradual refresh. */
  readonly refreshOf?: (frame: Buffer, setup: Uint8Array | undefined) => Refresh;
  /** Its frames say for themselves what size they are. */
  readonly isResizable?: boolean;
  /** Even a container without a header states its format only once. */
  readonly isStatedOnce?: boolean;
  /** FFmpeg's MP4 muxer takes its entry in the header from its first frame. */
  readonly isDescribedByFrames?: boolean;

  /** The codec in which a container stores it, if that is another. */
  storedAs?(row: MuxFormat): string | undefined;
  /** The caps from which FFmpeg's muxers are to learn of it. */
  capsToMux?(codec: string, caps: Structure): Structure;
  /** Tells FFmpeg's stream what only this codec needs. */
  describe?(stream: Stream, plan: StreamPlan, row: MuxFormat): void;
  /** The function that gives frames the bytes that a container stores, where those are not what a reframer gives. */
  storedForm?(row: MuxFormat, caps: Caps): ((frame: MediaBuffer) => MediaBuffer) | undefined;
}

const NONE: CodecQuirks = {};
const REORDERING: CodecQuirks = { reorders: true };
const RESIZABLE: CodecQuirks = { isResizable: true };
/** Its frames have 512 samples or a multiple of that. */
const WMA: CodecQuirks = { packetStep: () => 512 };
const SPEECH: CodecQuirks = { frameSize: () => 0 };

/** By FFmpeg's name for the codec. */
const QUIRKS: Readonly<Record<string, CodecQuirks | undefined>> = {
  h264: { ...H264_QUIRKS, refreshOf },
  hevc: H264_QUIRKS,
  vvc: { ...H264_QUIRKS, isResizable: false },
  mpeg1video: MPEG2_QUIRKS,
  mpeg2video: MPEG2_QUIRKS,
  mpeg4: MPEG4_QUIRKS,
  vp8: RESIZABLE,
  vp9: VP9_QUIRKS,
  av1: AV1_QUIRKS,
  theora: THEORA_QUIRKS,
  prores: PRORES_QUIRKS,
  rawvideo: RAW_VIDEO_QUIRKS,
  mjpeg: RESIZABLE,
  png: RESIZABLE,
  webp_anim: { misstatesDuration: true },
  vc1: REORDERING,
  wmv3: REORDERING,
  svq3: REORDERING,
  dirac: REORDERING,

  aac: AAC_QUIRKS,
  aac_latm: { block: AAC_QUIRKS.block },
  mp1: { block: 384 },
  mp2: MP2_QUIRKS,
  mp3: MP3_CODEC_QUIRKS,
  ac3: AC3_QUIRKS,
  eac3: { block: 256, primingLimit: 1, isDescribedByFrames: true },
  dts: { block: 256 },
  opus: OPUS_QUIRKS,
  vorbis: VORBIS_QUIRKS,
  flac: FLAC_CODEC_QUIRKS,
  wmav1: WMA,
  wmav2: WMA,
  wmapro: WMA,
  alac: { needsSetup: true },
  speex: { ...SPEECH, needsSetup: true },
  amr_nb: SPEECH,
  amr_wb: SPEECH,

  text: PLAIN_TEXT_QUIRKS,
  mov_text: TIMED_TEXT_QUIRKS,
};

/** The quirks of a codec, by FFmpeg's name for it. Most have none. */
export function codecQuirks(codec: string): CodecQuirks {
  return QUIRKS[codec] ?? (codec.startsWith('pcm_') ? PCM_QUIRKS : NONE);
}
