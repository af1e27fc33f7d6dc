import type { Fields, Structure } from '@padlink/plugin-sdk';
import {
  AV_FRAME_DATA_DISPLAYMATRIX,
  AV_FRAME_DATA_DOVI_RPU_BUFFER,
  AV_FRAME_DATA_DYNAMIC_HDR_PLUS,
  AV_FRAME_DATA_ICC_PROFILE,
  AVCOL_SPC_SMPTE170M,
} from 'node-av/constants';
import type { Frame } from 'node-av/lib';
import { isDeepStrictEqual } from 'node:util';
import { fieldFlags } from '../convert/fields.js';
import { colorimetryOf, colorOf, type Color } from '../formats/colorimetry.js';
import { orientationOf } from '../formats/orientation.js';
import { BT601_CODECS, completedColor, markedFields } from '../formats/picture-fields.js';
import { HDR_FIELDS, pickFields, VIEW_FIELDS } from '../formats/picture-fields.js';
import { sideDataFields } from '../formats/side-data.js';

const COPIED = [...VIEW_FIELDS, ...HDR_FIELDS, 'dolby-vision', 'chroma-site'];
/** Above this many rows, a picture that states no matrix is taken for BT.709. */
const STANDARD_DEFINITION = 576;

/** The ICC profile of an image, unless it is the sRGB that viewers assume, or is of colours that decoding converts. */
function iccProfileOf(frame: Frame): Buffer | undefined {
  const profile = frame.getSideData(AV_FRAME_DATA_ICC_PROFILE);
  if (profile?.toString('latin1', 16, 20) !== 'RGB ') return undefined;
  return profile.includes('sRGB') || profile.includes('sRGB', 0, 'utf16le') ? undefined : Buffer.from(profile);
}

/** Gathers what is stated of the pictures of one stream, by its caps and by its frames. */
export class PictureStatement {
  /** For raw caps, beside those of `VideoInfo`. It is another object whenever one of them has changed. */
  fields: Fields;
  /** The `image-orientation` that the latest keyframe states. */
  orientation: string | undefined;
  readonly #color: Color;
  /** The flags for every frame, where the container says that they are interlaced and the codec has not. */
  #flags: number;
  #isMarked = false;
  #isFirst = true;

  constructor(caps: Structure, codec: string) {
    const isDeclared = caps.string('interlace-mode') === 'interleaved';
    const isOld = BT601_CODECS.includes(codec) && (caps.number('height') ?? 0) > STANDARD_DEFINITION;
    const assumed = { ...colorOf(), ...(isOld && { colorSpace: AVCOL_SPC_SMPTE170M }) };
    this.#color = completedColor(colorOf(caps.string('colorimetry')), assumed);
    this.#flags = isDeclared ? fieldFlags(caps, 0) : 0;
    this.fields = pickFields(caps, isDeclared ? [...COPIED, 'interlace-mode', 'field-order'] : COPIED);
  }

  /** Takes note of a frame that has just been decoded, and gives it the flags that its container states. */
  follow(frame: Frame): void {
    // Caps say so from the first interlaced picture on. Later ones may not be, which their frames tell.
    const marked = this.#isMarked ? undefined : markedFields(frame);
    if (marked) {
      this.#add(marked);
      this.#isMarked = true;
      this.#flags = 0;
    }
    if (this.#flags) frame.flags |= this.#flags;
    if (this.#isFirst || frame.keyFrame) this.#readSideData(frame);
    this.#isFirst = false;
  }

  /** The `colorimetry` of a frame. Some decoders forget the container's where their stream states none. */
  colorimetryOf(frame: Frame): string | undefined {
    return colorimetryOf(completedColor(frame, this.#color));
  }

  #readSideData(frame: Frame): void {
    const matrix = frame.getSideData(AV_FRAME_DATA_DISPLAYMATRIX);
    const profile = iccProfileOf(frame);
    this.orientation = matrix ? orientationOf(matrix) : undefined;
    // An encoder would state it again of a picture that has since been turned.
    if (matrix) frame.removeSideData(AV_FRAME_DATA_DISPLAYMATRIX);
    this.#add({
      ...sideDataFields(({ ofFrame }) => (ofFrame === undefined ? undefined : frame.getSideData(ofFrame))),
      ...(frame.getSideData(AV_FRAME_DATA_DYNAMIC_HDR_PLUS) && { 'hdr10-plus': true }),
      ...(frame.getSideData(AV_FRAME_DATA_DOVI_RPU_BUFFER) && {
        'dolby-vision': this.fields['dolby-vision'] ?? 'unknown',
      }),
      ...((profile || this.fields['icc-profile']) && { 'icc-profile': profile }),
    });
  }

  #add(fields: Fields): void {
    const isNew = Object.entries(fields).some(([name, value]) => !isDeepStrictEqual(value, this.fields[name]));
    if (isNew) this.fields = { ...this.fields, ...fields };
  }
}
