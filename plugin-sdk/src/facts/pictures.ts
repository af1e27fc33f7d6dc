import type { Structure } from '@padlink/core';
import { COLORIMETRIES } from '../video/colorimetry.js';
import type { FactReaders } from './stated.js';

// The numbers of the parts of a `colorimetry` field.
const FULL_RANGE = 1;
const RGB = 1;
const BT709 = 3;
const BT601 = 4;
const HDR_TRANSFERS: Partial<Record<number, string>> = { 14: 'PQ', 15: 'HLG' };
/** Unknown, and those of television and sRGB, which players show alike. */
const USUAL_TRANSFERS = [0, 4, 5, 6, 7, 8, 11, 13, 16];
const USUAL_PRIMARIES = [0, 1, 3, 4, 5];

/** The most rows of a standard-definition picture. */
const STANDARD_DEFINITION = 576;
/** The codecs whose standards have the matrix of BT.601 at any size. */
const ALWAYS_BT601 = /^video\/x-(theora|vp8|h26[13]|flash-video|msmpeg)$|^image\//;
const SIDES = ['left', 'right', 'top', 'bottom'];

function colorimetryOf(caps: Structure | undefined): number[] {
  const text = caps?.string('colorimetry') ?? '0:0:0:0';
  return (COLORIMETRIES.get(text) ?? text).split(':').map(Number);
}

/** Whether the range and matrix are those that a player assumes where nothing is stated. */
function hasUsualCoding(caps: Structure, range: number, matrix: number): boolean {
  if (matrix === RGB || /RGB|BGR|GBR|GRAY/.test(caps.string('format') ?? '')) return true;
  const isSmall = (caps.number('height') ?? 0) <= STANDARD_DEFINITION;
  const isOld =
    ALWAYS_BT601.test(caps.name) || caps.number('mpegversion') === 1 || (caps.number('wmvversion') ?? 3) < 3;
  const usualMatrix = isSmall || isOld ? BT601 : BT709;
  return (matrix === 0 || matrix === usualMatrix) && (range !== FULL_RANGE || caps.name.startsWith('image/'));
}

function rawFormatOf(caps: Structure | undefined): string {
  return (caps?.name === 'video/x-raw' && caps.string('format')) || '';
}

/** How pictures are to be shown. */
export const PICTURES: FactReaders = {
  orientation({ caps, streamTags, fileTags }) {
    const orientation = streamTags['image-orientation'] ?? fileTags['image-orientation'];
    return caps?.get('width') && orientation !== 'rotate-0' ? orientation : undefined;
  },
  crop({ caps }) {
    const cuts = SIDES.flatMap((side) =>
      caps?.number(`crop-${side}`) ? `${side} ${caps.number(`crop-${side}`)}` : [],
    );
    return cuts.join(', ') || undefined;
  },
  aspect({ caps }) {
    const { numerator = 1, denominator = 1 } = caps?.fraction('pixel-aspect-ratio') ?? {};
    return numerator > 0 && numerator !== denominator ? `${numerator}:${denominator}` : undefined;
  },
  interlacing({ caps }) {
    const mode = caps?.string('interlace-mode') ?? 'progressive';
    return mode === 'progressive' ? undefined : (caps?.string('field-order') ?? true);
  },
  colour({ caps }) {
    const [range, matrix, transfer, primaries] = colorimetryOf(caps);
    const isUsual =
      (USUAL_TRANSFERS.includes(transfer) || transfer in HDR_TRANSFERS) && USUAL_PRIMARIES.includes(primaries);
    if (caps?.get('icc-profile')) return 'ICC profile';
    return !caps || (isUsual && hasUsualCoding(caps, range, matrix)) ? undefined : caps.string('colorimetry');
  },
  depth({ caps }) {
    const format = rawFormatOf(caps).replace('RGBA64', 'RGBA_16');
    const bits = Number(/(1[026])_?[LB]E$/.exec(format)?.[1] ?? caps?.number('bit-depth-luma'));
    return bits > 8 ? bits : undefined;
  },
  hdr({ caps }) {
    const parts = [
      HDR_TRANSFERS[colorimetryOf(caps)[2]],
      caps?.get('mastering-display-info') && 'mastering display',
      caps?.get('content-light-level') && 'content light level',
      caps?.boolean('hdr10-plus') && 'HDR10+',
    ].filter(Boolean);
    return parts.length > 0 ? parts : undefined;
  },
  'dolby-vision'({ caps }) {
    const [profile] = caps?.string('dolby-vision')?.split(':') ?? [];
    return profile && `profile ${profile}`;
  },
  alpha: ({ caps }) => caps?.boolean('codec-alpha') || /^A|(RGB|BGR|GBR)A/.test(rawFormatOf(caps)) || undefined,
  projection: ({ caps }) => caps?.string('projection'),
  stereo({ caps }) {
    const mode = caps?.string('multiview-mode');
    return mode === 'mono' ? undefined : mode;
  },
};
