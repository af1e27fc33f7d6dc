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
import { fieldFlags, missingRows } from '../convert/fields.js';
import { isHdr, sameLight } from '../convert/light.js';
import { isOpaque } from '../convert/opacity.js';
import { colorimetryOf, colorOf } from '../formats/colorimetry.js';
import { BT601_CODECS, CHROMA_SITES, HDR_FIELDS, interlacedFields } from '../formats/picture-fields.js';
import { pickFields, VIEW_FIELDS } from '../formats/picture-fields.js';
import { keptByCodec, PICTURES } from '../mux/keeps.js';
import { FrameMemory } from '../native/frame-memory.js';
import { endsOf } from './bare-file.js';
import { codecNameOf, FIELD_FLAGS, passedByEncoder, writesImages } from './picture-abilities.js';
import type { Negotiated, VideoRow } from './row.js';

const FIELD_BITS = AV_FRAME_FLAG_INTERLACED | AV_FRAME_FLAG_TOP_FIELD_FIRST;
/** The codecs that FFmpeg writes without a colour, so that their pictures must have the one that decoders assume. */
const CONVERTED = [...BT601_CODECS, 'mpeg4', 'svq1', 'snow', 'asv1', 'asv2'];
/** These state a matrix, but have only limited range. */
const LIMITED = ['mpeg2video', 'prores', 'dnxhd', 'dvvideo'];
const HOLDS_CAPTIONS = ['h264', 'hevc', 'mpeg2video'];
const HOLDS_PROFILE = ['mjpeg', 'png'];
/** What gets through any encoder only for a container to state. */
const FOR_CONTAINER: Fact[] = ['orientation', 'aspect', 'projection', 'stereo'];

/** The form in which a codec needs pictures. Those that state no colour may have been made for it, and stay as they are. */
export function storedFormOf(row: VideoRow, codec: Codec, info: VideoInfo): VideoInfo {
  const name = codecNameOf(codec);
  if (row.stored) return row.stored(info);
  const isConverted = CONVERTED.includes(name) || (writesImages(codec) && name !== 'png');
  if (!info.colorimetry || !(isConverted || LIMITED.includes(name))) return info;
  const isYuv = familyOf(info.format) === 'yuv';
  const { colorTrc, colorPrimaries } = colorOf(isYuv ? 'bt709' : 'sRGB');
  const colorimetry = colorimetryOf({
    ...colorOf(info.colorimetry),
    ...(isYuv && {
      colorRange: AVCOL_RANGE_MPEG,
      colorSpace: isConverted ? AVCOL_SPC_SMPTE170M : codingOf(info).colorSpace,
    }),
    ...(isConverted && !sameLight(info, { colorimetry: undefined }) && { colorTrc, colorPrimaries }),
  });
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
  readonly #passed: readonly Fact[];
  #isToneMapped = false;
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
    row: VideoRow,
    codec: Codec,
  ) {
    this.#passed = passedByEncoder(row, codec);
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
      ...pickFields(this.#caps, this.#passes('hdr') ? [...VIEW_FIELDS, ...HDR_FIELDS] : VIEW_FIELDS),
      ...(this.#flags && interlacedFields('interleaved', isTopFirst)),
    };
  }

  /** Takes the format of the pictures that follow, and the form in which they are encoded. */
  configure({ caps, info, profile }: Negotiated<VideoInfo>, stored: VideoInfo): void {
    // Each field of H.264 needs whole rows of chroma, and its baseline profile has no fields.
    const isUneven = missingRows(info, caps) > 0 || info.height % 2 === 1;
    const isBarred = this.#codec === 'h264' && (isUneven || profile?.endsWith('baseline'));
    this.#caps = caps;
    this.#isToneMapped = isHdr(info) && !isHdr(stored);
    this.#flags = this.#passes('interlacing') && !isBarred ? fieldFlags(caps, undefined) : 0;
    this.#flattened = hasAlpha(info.format) && !this.#passes('alpha') ? info : undefined;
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

  #passes(fact: Fact): boolean {
    return this.#passed.includes(fact);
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

  /** Whether there is nothing to say of a fact, or something other than that it is left out. */
  #isSettled(fact: Fact): boolean {
    if (!(fact in PICTURES) || fact === 'alpha') return true;
    if (fact === 'dolby-vision') return this.#isOnlyDolby;
    if (fact === 'interlacing') return this.#flags !== 0;
    if (this.#isToneMapped && (fact === 'hdr' || fact === 'depth')) return true;
    const isImageFile = this.#isImage && FOR_CONTAINER.includes(fact) && endsOf(this.src) !== undefined;
    return isImageFile ? keptByCodec(this.#codec).includes(fact) : this.#passes(fact);
  }

  /** Profile 5 has no base layer that can be shown. */
  get #isOnlyDolby(): boolean {
    return this.#caps.string('dolby-vision')?.startsWith('5:') === true;
  }

  #report(): void {
    const caps = this.#caps;
    this.#losses.check(this.sink, `${this.encoder.factoryName} cannot encode that`, (fact) => this.#isSettled(fact));
    if (this.#isOnlyDolby)
      this.#lose(
        'dolby-vision',
        'profile 5',
        'cannot encode that, and the colours are wrong without it; copy the stream',
      );
    if (caps.boolean('hdr10-plus') && this.#passes('hdr')) this.#lose('hdr', 'HDR10+', 'keeps only the static part');
    if (caps.get('icc-profile') && !HOLDS_PROFILE.includes(this.#codec))
      this.#lose('colour', 'ICC profile', 'cannot encode that');
  }
}
