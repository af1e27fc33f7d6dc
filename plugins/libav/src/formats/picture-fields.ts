import type { Fields, Structure } from '@padlink/plugin-sdk';
import { AV_FRAME_FLAG_INTERLACED, AV_FRAME_FLAG_TOP_FIELD_FIRST } from 'node-av/constants';
import type { Frame } from 'node-av/lib';
import { colorOf, type Color } from './colorimetry.js';

/** The fields of caps that say how the views of a picture are to be shown, which no codec changes. */
// prettier-ignore
export const VIEW_FIELDS = [
  'projection', 'projection-pose', 'projection-bounds', 'projection-padding', 'multiview-mode', 'right-view-first',
];
/** The fields of HDR10. */
export const HDR_FIELDS = ['mastering-display-info', 'content-light-level'];
/** The values of `chroma-site` by FFmpeg's number. Caps leave out the usual one, on the left. */
export const CHROMA_SITES = [undefined, undefined, 'jpeg', 'cosited'];

/** The codecs whose streams cannot state a colour, and whose decoders assume limited range and BT.601 at any size. */
// prettier-ignore
export const BT601_CODECS = [
  'theora', 'vp8', 'h261', 'h263', 'h263p', 'flv1', 'mpeg1video', 'msmpeg4v1', 'msmpeg4v2', 'msmpeg4v3', 'wmv1', 'wmv2',
];

/** Those of the fields that caps have. */
export function pickFields(caps: Structure, names: readonly string[]): Fields {
  return Object.fromEntries(names.flatMap((name) => (caps.get(name) === undefined ? [] : [[name, caps.get(name)]])));
}

/** The fields for interlaced video. */
export function interlacedFields(mode: 'interleaved' | 'mixed', isTopFirst: boolean): Fields {
  return { 'interlace-mode': mode, 'field-order': `${isTopFirst ? 'top' : 'bottom'}-field-first` };
}

/** The fields for a frame that its codec has marked as interlaced. */
export function markedFields(frame: Frame): Fields | undefined {
  if (!frame.hasFlags(AV_FRAME_FLAG_INTERLACED)) return undefined;
  return interlacedFields('mixed', frame.hasFlags(AV_FRAME_FLAG_TOP_FIELD_FIRST));
}

const UNSPECIFIED = colorOf();

/** A colour in which what `color` leaves unspecified is as in `other`. */
export function completedColor(color: Color, other: Color): Color {
  const part = <Name extends keyof Color>(name: Name): Color[Name] => {
    const own = color[name];
    return own === UNSPECIFIED[name] ? other[name] : own;
  };
  return {
    colorRange: part('colorRange'),
    colorSpace: part('colorSpace'),
    colorTrc: part('colorTrc'),
    colorPrimaries: part('colorPrimaries'),
  };
}
