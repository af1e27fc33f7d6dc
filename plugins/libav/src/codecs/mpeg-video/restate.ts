import type { Structure } from '@padlink/plugin-sdk';
import { packBits } from '@padlink/plugin-sdk/bitstream';
import { AVCOL_RANGE_JPEG } from 'node-av/constants';
import type { Color } from '../../formats/colorimetry.js';
import type { Restate, Restatement } from '../../mux/restating.js';

const START_CODE = Buffer.of(0, 0, 1);
const SEQUENCE = Buffer.of(0, 0, 1, 0xb3);
/** An extension in MPEG-2, and the header of a visual object in MPEG-4. */
const EXTENSION = Buffer.of(0, 0, 1, 0xb5);
const SEQUENCE_EXTENSION = 1;
const DISPLAY_EXTENSION = 2;
const UNSPECIFIED_SYSTEM = '101';

const bits = (value: number, count: number): string => value.toString(2).padStart(count, '0');
const colorBits = ({ colorPrimaries, colorTrc, colorSpace }: Color): string =>
  [colorPrimaries, colorTrc, colorSpace].map((part) => bits(part, 8)).join('');

/** Where the unit that starts at `at` ends. */
function endOf(bytes: Buffer, at: number): number {
  const next = bytes.indexOf(START_CODE, at + START_CODE.length);
  return next < 0 ? bytes.length : next;
}

/** The same treatment for the headers that are kept apart and for those before each keyframe. */
const inHeaders =
  (rewrite: (bytes: Buffer, wanted: Restatement, caps: Structure) => Buffer | undefined): Restate =>
  (wanted, caps) => {
    const setup = caps.bytes('codec_data');
    return { setup: setup && rewrite(setup, wanted, caps), keyframe: (bytes) => rewrite(bytes, wanted, caps) };
  };

/** MPEG-2 can state square pixels, and three shapes of the whole picture. */
export const restateMpeg2 = inHeaders((bytes, { aspect, color }, caps) => {
  const sequence = bytes.indexOf(SEQUENCE);
  const extension = sequence < 0 ? -1 : bytes.indexOf(EXTENSION, sequence);
  if (extension < 0 || bytes[extension + 4] >> 4 !== SEQUENCE_EXTENSION) return undefined;
  const width = caps.number('width') ?? 1;
  const height = caps.number('height') ?? 1;
  const shapes = [width / height, 4 / 3, 16 / 9, 2.21];
  const fits = (shape = NaN): boolean => Math.abs((Number(aspect) * width) / height / shape - 1) < 0.005;
  const code = fits(shapes[(bytes[sequence + 7] >> 4) - 1]) ? 0 : shapes.findIndex(fits) + 1;
  const next = endOf(bytes, extension);
  const hasDisplay = bytes[next + 3] === EXTENSION[3] && bytes[next + 4] >> 4 === DISPLAY_EXTENSION;
  // A display extension that is there has the size to which the shape refers.
  if (hasDisplay || (!code && !color)) return undefined;
  const size = `${bits(width, 14)}1${bits(height, 14)}`;
  const display = color ? [EXTENSION, packBits(`0010${UNSPECIFIED_SYSTEM}1${colorBits(color)}${size}`)] : [];
  const restated = Buffer.concat([bytes.subarray(0, next), ...display, bytes.subarray(next)]);
  if (code) restated[sequence + 7] = (code << 4) | (bytes[sequence + 7] & 15);
  return restated;
});

/** MPEG-4 has a place for the colour, which FFmpeg reads and does not write. */
export const restateMpeg4 = inHeaders((bytes, { color }) => {
  const at = color ? bytes.indexOf(EXTENSION) : -1;
  if (!color || at < 0 || at + 6 > bytes.length) return undefined;
  const header = bits(bytes.readUInt16BE(at + 4), 16);
  const kept = header.slice(0, header.startsWith('1') ? 12 : 5);
  if (!kept.endsWith('0001')) return undefined;
  const fields = `${kept}1${UNSPECIFIED_SYSTEM}${Number(color.colorRange === AVCOL_RANGE_JPEG)}1${colorBits(color)}0`;
  const stuffed = packBits(fields.padEnd(8 * Math.ceil(fields.length / 8), '1'));
  return Buffer.concat([bytes.subarray(0, at + 4), stuffed, bytes.subarray(endOf(bytes, at))]);
});
