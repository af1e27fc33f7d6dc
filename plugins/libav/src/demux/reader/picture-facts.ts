import type { Fields } from '@padlink/plugin-sdk';
import { AVMEDIA_TYPE_VIDEO } from 'node-av/constants';
import type { Stream } from 'node-av/lib';
import type { Color } from '../../formats/colorimetry.js';
import { CHROMA_SITES, interlacedFields } from '../../formats/picture-fields.js';
import { sideDataFields } from '../../formats/side-data.js';

/** By FFmpeg's number for an order of fields. Whatever their names say, its tools mean the top one first by `tb`. */
const IS_TOP_FIRST = [undefined, undefined, true, false, true, false];
const HAS_ALPHA = /^(yuva|ya\d|gbrap|argb|abgr|rgba|bgra|ayuv|vuya|uyva)/;
/** The codecs that leave the place of chroma samples open. Each of the others has one. */
const SITES_CHROMA = ['h264', 'hevc', 'vvc', 'av1', 'vp9', 'ffv1'];

/** What a container's header says of pictures. FFmpeg overwrites it with what their codec says, or does not say. */
export interface Declared {
  readonly color: Color;
  readonly isTopFirst: boolean | undefined;
}

interface Known {
  readonly codec: string;
  readonly pixelFormat: string | null;
  readonly declared: Declared | undefined;
  readonly hasAlpha: boolean | undefined;
  readonly loops: number | undefined;
}

/** What FFmpeg now holds of a stream, if that is video. */
export function declaredBy({ codecpar }: Stream): Declared | undefined {
  if (codecpar.codecType !== AVMEDIA_TYPE_VIDEO) return undefined;
  const { colorRange, colorSpace, colorTrc, colorPrimaries } = codecpar;
  const color = { colorRange, colorSpace, colorTrc, colorPrimaries };
  return { color, isTopFirst: IS_TOP_FIRST[Number(codecpar.toJSON().fieldOrder)] };
}

function depthOf(pixelFormat: string): number | undefined {
  return /(48|64)[lb]e$/.test(pixelFormat) ? 16 : Number(/(9|1[0246]|32)[lb]e$/.exec(pixelFormat)?.[1]) || undefined;
}

/** The fields of caps for what a stream of video states beside its size, rate, aspect and colour. */
export function pictureFieldsOf(stream: Stream, known: Known): Fields {
  const { codec, declared } = known;
  const pixelFormat = known.pixelFormat ?? '';
  const { codecpar } = stream;
  const isTopFirst = declared?.isTopFirst ?? declaredBy(stream)?.isTopFirst;
  const mode = declared?.isTopFirst === undefined ? 'mixed' : 'interleaved';
  const hasAlphaBlocks = (codec === 'vp8' || codec === 'vp9') && stream.metadata?.get('alpha_mode') === '1';
  const isSited = SITES_CHROMA.includes(codec) && pixelFormat.includes('420');
  const fields = {
    ...(isTopFirst !== undefined && interlacedFields(mode, isTopFirst)),
    // FFmpeg's parser believes the first picture's timing message, which it has x264 write wrong.
    ...(mode === 'mixed' && codec === 'h264' && { 'field-order': undefined }),
    'chroma-site': isSited ? CHROMA_SITES[codecpar.chromaLocation] : undefined,
    'bit-depth-luma': depthOf(pixelFormat),
    'codec-alpha': (known.hasAlpha ?? (hasAlphaBlocks || HAS_ALPHA.test(pixelFormat))) || undefined,
    loops: known.loops,
    ...sideDataFields(({ ofStream }) => codecpar.getCodedSideData(ofStream)),
  };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}
