import { COLORIMETRIES } from '@padlink/plugin-sdk';
import type { AVColorPrimaries, AVColorRange, AVColorSpace, AVColorTransferCharacteristic } from 'node-av/constants';

/** How samples map to colours, in FFmpeg's numbers. Frames and codec contexts have these very fields. */
export interface Color {
  readonly colorRange: AVColorRange;
  readonly colorSpace: AVColorSpace;
  readonly colorTrc: AVColorTransferCharacteristic;
  readonly colorPrimaries: AVColorPrimaries;
}

/**
 * The four parts of a `colorimetry` field, in order. A part's number in caps is an index into `values`, which holds
 * FFmpeg's numbers, those of ITU-T H.273. Index 0 is unknown.
 */
const PARTS = [
  { field: 'colorRange', values: [0, 2, 1] },
  { field: 'colorSpace', values: [2, 0, 4, 1, 6, 7, 9] },
  { field: 'colorTrc', values: [2, 8, 2, 2, 4, 1, 7, 13, 5, 9, 10, 15, 2, 14, 16, 18, 6] },
  { field: 'colorPrimaries', values: [2, 1, 4, 5, 6, 7, 8, 9, 2, 11, 12, 22] },
] as const;

/** BT.470 BG has a number of its own, but is the same matrix as BT.601. */
const BT470BG_MATRIX = 5;
const BT601_MATRIX = 6;

const NAMES = new Map([...COLORIMETRIES].map(([name, numbers]) => [numbers, name]));

/** The `colorimetry` field for a colour, or undefined when nothing about it is known. */
export function colorimetryOf(color: Color): string | undefined {
  const numbers = PARTS.map(({ field, values }) => {
    const value: number = color[field];
    const same = field === 'colorSpace' && value === BT470BG_MATRIX ? BT601_MATRIX : value;
    return Math.max(
      0,
      values.findIndex((each) => each === same),
    );
  });
  const text = numbers.join(':');
  return numbers.some(Boolean) ? (NAMES.get(text) ?? text) : undefined;
}

/** The colour that a `colorimetry` field stands for. What it does not say is FFmpeg's "unspecified". */
export function colorOf(colorimetry = ''): Color {
  const numbers = (COLORIMETRIES.get(colorimetry) ?? colorimetry).split(':').map(Number);
  const [colorRange, colorSpace, colorTrc, colorPrimaries] = PARTS.map(
    ({ values }, i): number => values[numbers[i]] ?? values[0],
  );
  return { colorRange, colorSpace, colorTrc, colorPrimaries } as Color;
}
