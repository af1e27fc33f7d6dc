import { ClosedCaptions, Losses, VideoInfo } from '@padlink/plugin-sdk';
import type { Element, Fact, Fields, MediaBuffer, SinkPad, SrcPad, Structure } from '@padlink/plugin-sdk';
import {
  AV_FRAME_DATA_A53_CC,
  AV_FRAME_DATA_ICC_PROFILE,
  AV_FRAME_FLAG_INTERLACED,
  AV_FRAME_FLAG_TOP_FIELD_FIRST,
  AVCOL_RANGE_MPEG,
  AVCOL_SPC_SMPTE170M,
  type AVChromaLocation,
} from 'node-av/constants';
import type { Codec, CodecContext, Frame } from 'node-av/lib';
import { codingOf, familyOf, hasAlpha } from '../convert/colors.js';
import { fieldFlags } from '../convert/fields.js';
import { isOpaque } from '../convert/opacity.js';
import { colorimetryOf, colorOf } from '../formats/colorimetry.js';
import { BT601_CODECS, CHROMA_SITES, HDR_FIELDS, interlacedFields } from '../formats/picture-fields.js';
import { pickFields, VIEW_FIELDS } from '../formats/picture-fields.js';
import { PICTURES } from '../mux/keeps/pictures.js';
import { FrameMemory } from '../native/frame-memory.js';
import { endsOf } from './bare-file.js';
import { codecNameOf, FIELD_FLAGS, writesImages } from './picture-abilities.js';
import type { Negotiated, VideoRow } from './row.js';

const FIELD_BITS = AV_FRAME_FLAG_INTERLACED | AV_FRAME_FLAG_TOP_FIELD_FIRST;
/** The codecs that FFmpeg writes without a colour, so that their pictures must have the one that decoders assume. */
const CONVERTED = [...BT601_CODECS, 'mpeg4', 'webp', 'svq1', 'snow', 'asv1', 'asv2'];
/** These state a matrix, but have only limited range. */
const LIMITED = ['mpeg2video', 'prores', 'dnxhd', 'dvvideo'];
const HOLDS_CAPTIONS = ['h264', 'hevc', 'mpeg2video'];
const HOLDS_PROFILE = ['mjpeg', 'png'];
/** FFmpeg's numbers for primaries that are not about those of sRGB: film, BT.2020, XYZ and the two of P3. */
const WIDE_GAMUTS: number[] = [8, 9, 10, 11, 12];

/** The form in which a codec needs pictures. Those that state no colour may have been made for it, and stay as they are. */
export function storedFormOf(row: VideoRow, codec: Codec, info: VideoInfo): VideoInfo {
  const name = codecNameOf(codec);
  if (row.stored) return row.stored(info);
  if (!info.colorimetry || familyOf(info.format) !== 'yuv' || ![...CONVERTED, ...LIMITED].includes(name)) return info;
  const colorSpace = CONVERTED.includes(name) ? AVCOL_SPC_SMPTE170M : codingOf(info).colorSpace;
  const colorimetry = colorimetryOf({ ...colorOf(info.colorimetry), colorRange: AVCOL_RANGE_MPEG, colorSpace });
  return new VideoInfo({ ...info, colorimetry });
}

/** Whether `cc_data` has more than the padding that broadcasts always carry. */
function hasText(captions: Uint8Array): boolean {
  return captions.some((byte, at) => at % 3 === 0 && byte & 4 && (captions[at + 1] | captions[at + 2]) & 0x7f);
}

/** Takes what is stated of pictures through an encoder, and reports what does not get through. */
export class PictureCarrier {
  readonly #losses: Losses;
  readonly #codec: string;
  readonly #isImage: boolean;
  #caps!: Structure;
  /** The flags of a frame whose fields are encoded apart, or 0. */
  #flags = 0;
  /** The format of pictures whose alpha channel is dropped, until one is found in which that is a loss. */
  #flattened: VideoInfo | undefined;
  #lastCaptions: Uint8Array | undefined;
  /** The sticky events whose facts have been looked at. */
  #checked: readonly object[] = [];

  constructor(
    private readonly encoder: Element,
    private readonly sink: SinkPad,
    private readonly src: SrcPad,
    codec: Codec,
  ) {
    this.#losses = new Losses(encoder);
    this.#codec = codecNameOf(codec);
    this.#isImage = writesImages(codec);
  }

  /** For the caps of the output. */
  get fields(): Fields {
    const isTopFirst = (this.#flags & AV_FRAME_FLAG_TOP_FIELD_FIRST) !== 0;
    return {
      'interlace-mode': undefined,
      'field-order': undefined,
      ...pickFields(this.#caps, this.#keeps('hdr') ? [...VIEW_FIELDS, ...HDR_FIELDS] : VIEW_FIELDS),
      ...(this.#flags && interlacedFields('interleaved', isTopFirst)),
    };
  }

  /** Takes the format of the pictures that follow. */
  configure({ caps, info, profile }: Negotiated<VideoInfo>): void {
    // Each field of H.264 needs an even number of rows, and its baseline profile has no fields.
    const isBarred = this.#codec === 'h264' && (info.height % 4 !== 0 || profile?.endsWith('baseline'));
    this.#caps = caps;
    this.#flags = this.#keeps('interlacing') && !isBarred ? fieldFlags(caps, undefined) : 0;
    this.#flattened = hasAlpha(info.format) && !this.#keeps('alpha') ? info : undefined;
    this.#checked = [];
  }

  /** Describes the pictures to an encoder that is not yet open. */
  prepare(context: CodecContext): void {
    const flags = this.#flags && FIELD_FLAGS[this.#codec];
    const site = CHROMA_SITES.indexOf(this.#caps.string('chroma-site') ?? '');
    if (flags) context.setOption('flags', flags);
    if (site > 0 && !this.#isImage) context.chromaLocation = site as AVChromaLocation;
    // FFmpeg tells x264 the order only with the first frame, whose headers then have the other.
    if (this.#codec === 'h264' && this.#flags === AV_FRAME_FLAG_INTERLACED) context.setOption('x264-params', 'bff=1');
    if (this.#codec === 'hevc') context.setOption('a53cc', '1');
  }

  /** Completes the frame that holds the picture of `buffer`. */
  mark(frame: Frame, buffer: MediaBuffer): void {
    const isMixed = this.#flags && this.#caps.string('interlace-mode') === 'mixed';
    const own = isMixed ? (FrameMemory.frameOf(buffer)?.flags ?? 0) & FIELD_BITS : 0;
    frame.flags = (frame.flags & ~FIELD_BITS) | (own & AV_FRAME_FLAG_INTERLACED ? own : this.#flags);
    if (buffer.meta) this.#addCaptions(frame, ClosedCaptions.get(buffer));
    if (this.#isImage) this.#addProfile(frame);
    if (this.#flattened && !isOpaque(buffer, this.#flattened)) {
      this.#flattened = undefined;
      this.#lose('alpha', true, 'cannot encode that');
    }
    const events = this.sink.stickyEvents;
    if (events.some((event, i) => event !== this.#checked[i])) this.#report();
    this.#checked = events;
  }

  reset(): void {
    this.#losses.reset();
  }

  #keeps(fact: Fact): boolean {
    return this.encoder.keeps.includes(fact);
  }

  #addCaptions(frame: Frame, captions: Uint8Array | undefined): void {
    // A picture that is repeated, or split into its fields, must not repeat their letters.
    if (!captions?.length || captions === this.#lastCaptions) return;
    this.#lastCaptions = captions;
    if (HOLDS_CAPTIONS.includes(this.#codec)) frame.newSideData(AV_FRAME_DATA_A53_CC, captions.length).set(captions);
    else if (hasText(captions)) this.#lose('stream', 'closed captions', 'cannot carry them; x264enc can');
  }

  #addProfile(frame: Frame): void {
    const profile = HOLDS_PROFILE.includes(this.#codec) ? this.#caps.bytes('icc-profile') : undefined;
    frame.removeSideData(AV_FRAME_DATA_ICC_PROFILE);
    if (profile) frame.newSideData(AV_FRAME_DATA_ICC_PROFILE, profile.length).set(profile);
  }

  #lose(fact: Fact, value: unknown, why: string): void {
    this.#losses.report(fact, `${this.encoder.factoryName} ${why}`, { value, pad: this.sink });
  }

  #report(): void {
    const caps = this.#caps;
    // A muxer can hold for an image what the image cannot, and reports it otherwise.
    const isFile = this.#isImage && endsOf(this.src) !== undefined;
    const isPassed = (fact: Fact): boolean =>
      fact === 'aspect' && isFile
        ? HOLDS_PROFILE.includes(this.#codec)
        : !isFile && ['orientation', 'aspect', 'projection', 'stereo'].includes(fact);
    const isKept = (fact: Fact): boolean => (fact === 'interlacing' ? this.#flags !== 0 : this.#keeps(fact));
    const isProfile5 = caps.string('dolby-vision')?.startsWith('5:') === true;
    const isTold = (fact: Fact): boolean =>
      !(fact in PICTURES) || fact === 'alpha' || (fact === 'dolby-vision' && isProfile5);
    const why = `${this.encoder.factoryName} cannot encode that`;
    this.#losses.check(this.sink, why, (fact) => isTold(fact) || isKept(fact) || isPassed(fact));
    if (isProfile5)
      this.#lose(
        'dolby-vision',
        'profile 5',
        'cannot encode that, and the colours are wrong without it; copy the stream',
      );
    if (caps.boolean('hdr10-plus') && this.#keeps('hdr')) this.#lose('hdr', 'HDR10+', 'keeps only the static part');
    if (caps.get('icc-profile') && !HOLDS_PROFILE.includes(this.#codec))
      this.#lose('colour', 'ICC profile', 'cannot encode that');
    const isWide = WIDE_GAMUTS.includes(colorOf(caps.string('colorimetry')).colorPrimaries);
    if (isWide && this.#isImage && this.#codec !== 'png' && !caps.get('icc-profile'))
      this.#lose('colour', caps.string('colorimetry'), 'cannot state a wide gamut');
  }
}
