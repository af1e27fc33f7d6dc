import type { Fact, Structure } from '@padlink/plugin-sdk';
import { AV_PIX_FMT_YUVA420P, AVCOL_RANGE_JPEG, type AVChromaLocation } from 'node-av/constants';
import type { CodecContext, Stream } from 'node-av/lib';
import { isInterlaced } from '../convert/fields.js';
import { colorOf } from '../formats/colorimetry.js';
import { CHROMA_SITES } from '../formats/picture-fields.js';
import { SIDE_DATA } from '../formats/side-data.js';
import { describeBaseLayer, holdsDolbyVision } from './dolby-vision.js';
import type { MuxFormat } from './formats.js';
import { keptByContainer } from './keeps.js';

type Test = (caps: Structure) => boolean;

const isOneOf =
  (field: string, values: string): Test =>
  (caps) =>
    values.split(' ').includes(caps.string(field) ?? '');
const isSphere = isOneOf('projection', 'equirectangular cubemap');
const isSplit = isOneOf('multiview-mode', 'side-by-side top-bottom');
/** FFmpeg leaves out of MP4 and QuickTime a colour that is known only in part. */
const isWholeColour: Test = (caps) => {
  const color = colorOf(caps.string('colorimetry'));
  return (['colorSpace', 'colorTrc', 'colorPrimaries'] as const).every((part) => color[part] !== colorOf()[part]);
};
const MATROSKA: Partial<Record<Fact, Test>> = {
  alpha: ({ name }) => name === 'video/x-vp8' || name === 'video/x-vp9',
  // The rotation is written as the pose of a projection, and a track has one.
  orientation: (caps) => !isSphere(caps),
  projection: isSphere,
  stereo: isOneOf(
    'multiview-mode',
    'side-by-side top-bottom frame-by-frame checkerboard row-interleaved column-interleaved',
  ),
};

/** By FFmpeg's name for a container, which values it holds of the facts that it does not hold all values of. */
const LIMITS: Partial<Record<string, Partial<Record<Fact, Test>>>> = {
  mp4: {
    colour: isWholeColour,
    projection: isSphere,
    stereo: (caps) => isSplit(caps) && !caps.boolean('right-view-first'),
  },
  mov: { colour: (caps) => isWholeColour(caps) && colorOf(caps.string('colorimetry')).colorRange !== AVCOL_RANGE_JPEG },
  ogg: { aspect: ({ name }) => name === 'video/x-vp8' },
  matroska: MATROSKA,
  webm: { ...MATROSKA, stereo: isSplit },
};

/** Whether a container's own headers hold a fact as these caps state it. */
export function holdsWhole({ format }: MuxFormat, fact: Fact, caps: Structure): boolean {
  if (!keptByContainer(format).includes(fact)) return false;
  return fact === 'dolby-vision' ? holdsDolbyVision(format, caps) : (LIMITS[format]?.[fact]?.(caps) ?? true);
}

/** The codecs whose order of fields goes by the names `tt` and `bb`. QuickTime has the others interleaved. */
const CODES_FIELDS = ['h264', 'hevc', 'mpeg2video', 'mpeg4', 'mjpeg'];

/** Gives a context the order of fields, which is the only way to give it to a stream. */
export function setFieldOrder(context: CodecContext, codec: string, caps: Structure): void {
  const order = isInterlaced(caps) ? caps.string('field-order') : undefined;
  const [first, second] = order === 'top-field-first' ? 'tb' : 'bt';
  if (order) context.setOption('field_order', first + (CODES_FIELDS.includes(codec) ? first : second));
}

/** Tells FFmpeg's stream those facts of its pictures that the container holds. Some muxers fail on any other. */
export function describePictures({ codecpar }: Stream, row: MuxFormat, caps: Structure): void {
  for (const kind of SIDE_DATA) {
    const bytes = kind.write(caps);
    if (bytes && holdsWhole(row, kind.fact, caps)) codecpar.addCodedSideData(kind.ofStream, bytes);
  }
  if (caps.boolean('codec-alpha') && holdsWhole(row, 'alpha', caps)) codecpar.format = AV_PIX_FMT_YUVA420P;
  if (holdsWhole(row, 'dolby-vision', caps)) describeBaseLayer(codecpar, row.format, caps);
  const site = CHROMA_SITES.indexOf(caps.string('chroma-site') ?? '');
  if (site > 0) codecpar.chromaLocation = site as AVChromaLocation;
}
