// What the inputs show and play, made so that it can be recognised after any conversion.

/** A picture is a grid of 4 by 4 cells. The corners have colours, and the rest of the rim has the picture's number. */
export const CELLS = {
  corners: [0, 3, 12, 15],
  bits: [1, 2, 4, 7, 8, 11, 13, 14],
  /** Steps through three greys, one for each field of an interlaced picture. */
  motion: 5,
  translucent: 6,
  white: 9,
  black: 10,
};
/** Red, green, blue and yellow, as R'G'B'. */
export const CORNERS = [
  [0.85, 0.25, 0.25],
  [0.25, 0.8, 0.3],
  [0.25, 0.3, 0.85],
  [0.8, 0.75, 0.2],
];
/** The numbers of a second track's pictures begin here. */
export const SECOND_TRACK = 128;

/** The weights of red and blue in luma. Untagged pictures of this size are BT.601. */
export const weightsOf = (matrix) =>
  ({ bt709: [0.2126, 0.0722], bt2020nc: [0.2627, 0.0593] })[matrix] ?? [0.299, 0.114];

/** The signal of black and of white, which in HDR is far below the peak. */
const LEVELS = { smpte2084: [0.2, 0.58], 'arib-std-b67': [0.1, 0.75] };

function toYuv(rgb, { matrix, range, transfer }) {
  const [low, high] = LEVELS[transfer] ?? [0, 1];
  const [r, g, b] = rgb.map((value) => low + value * (high - low));
  const [kr, kb] = weightsOf(matrix);
  const y = kr * r + (1 - kr - kb) * g + kb * b;
  const [floor, luma, chroma] = range === 'pc' ? [0, 255, 255] : [16, 219, 224];
  return [floor + luma * y, 128 + (chroma * (b - y)) / (2 - 2 * kb), 128 + (chroma * (r - y)) / (2 - 2 * kr)];
}

function colourOf(cell, number, field) {
  if (CELLS.corners.includes(cell)) return CORNERS[CELLS.corners.indexOf(cell)];
  const isSet = CELLS.bits.includes(cell) && (number >> CELLS.bits.indexOf(cell)) & 1;
  const grey = cell === CELLS.motion ? [0.1, 0.5, 0.9][field % 3] : isSet || cell === CELLS.white ? 0.95 : 0.05;
  return [grey, grey, grey];
}

/** `count` pictures as yuva444p. What is to be cropped is a white border. */
export function paint({ width, height, crop, fields, alpha, colour = {} }, first, count) {
  const { left = 0, top = 0, right = 0, bottom = 0 } = crop ?? {};
  const area = width * height;
  const bytes = Buffer.alloc(4 * area * count);
  const border = toYuv([1, 1, 1], colour);
  for (let i = 0; i < count; i++) {
    const number = first + i;
    const palettes = [0, 1].map((parity) => {
      const field = fields ? 2 * number + (parity ^ (fields === 'bottom')) : 1;
      return Array.from({ length: 16 }, (_, cell) => toYuv(colourOf(cell, number, field), colour));
    });
    for (let y = 0; y < height; y++)
      for (let x = 0; x < width; x++) {
        const column = Math.floor((4 * (x - left)) / (width - left - right));
        const row = Math.floor((4 * (y - top)) / (height - top - bottom));
        const cell = Math.min(column, row) < 0 || Math.max(column, row) > 3 ? undefined : 4 * row + column;
        const yuv = palettes[y & 1][cell] ?? border;
        const at = 4 * area * i + y * width + x;
        for (let plane = 0; plane < 3; plane++) bytes[at + plane * area] = Math.round(yuv[plane]);
        bytes[at + 3 * area] = alpha && cell === CELLS.translucent ? 100 : 255;
      }
  }
  return bytes;
}

/** The speakers of each layout, in FFmpeg's order. */
export const LAYOUTS = Object.fromEntries(
  Object.entries({
    mono: 'FC',
    stereo: 'FL FR',
    2.1: 'FL FR LFE',
    '3.0': 'FL FR FC',
    '3.0(back)': 'FL FR BC',
    3.1: 'FL FR FC LFE',
    '4.0': 'FL FR FC BC',
    quad: 'FL FR BL BR',
    'quad(side)': 'FL FR SL SR',
    4.1: 'FL FR FC LFE BC',
    '5.0': 'FL FR FC BL BR',
    '5.0(side)': 'FL FR FC SL SR',
    5.1: 'FL FR FC LFE BL BR',
    '5.1(side)': 'FL FR FC LFE SL SR',
    '6.0': 'FL FR FC BC SL SR',
    6.1: 'FL FR FC LFE BC SL SR',
    '6.1(back)': 'FL FR FC LFE BL BR BC',
    '7.0': 'FL FR FC BL BR SL SR',
    7.1: 'FL FR FC LFE BL BR SL SR',
    '7.1(wide)': 'FL FR FC LFE BL BR FLC FRC',
  }).map(([name, speakers]) => [name, speakers.split(' ')]),
);

/** The tone of each speaker in hertz, for the first track and the second. All but LFE's fit 5 ms whole. */
export const TONES = [
  { FL: 400, FR: 600, FC: 800, LFE: 60, BL: 1000, BR: 1200, BC: 1400, SL: 1600, SR: 1800 },
  { FL: 2200, FR: 2400, FC: 2600 },
];

/** When the tones swell for a moment. No two intervals are alike, so a shifted copy fits in one way only. */
const MARKS = [0.12, 0.31, 0.62, 0.85, 1.24, 1.51, 1.86];

/** A stretch of a track's sound as interleaved floats. */
export function sing({ layout, rate }, track, from, to) {
  const speakers = LAYOUTS[layout];
  const samples = new Float32Array(Math.round((to - from) * rate) * speakers.length);
  for (let i = 0; i < samples.length / speakers.length; i++) {
    const time = from + i / rate;
    const level = MARKS.some((mark) => time >= mark && time < mark + 0.06) ? 0.3 : 0.08;
    for (const [channel, speaker] of speakers.entries())
      samples[i * speakers.length + channel] =
        (speaker === 'LFE' ? 0.08 : level) * Math.sin(2 * Math.PI * TONES[track][speaker] * time);
  }
  return samples;
}
