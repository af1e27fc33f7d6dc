// Finds the content of content.js in decoded pixels and samples.
import { CELLS, CORNERS, TONES, weightsOf } from './content.js';

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The eight ways in which a picture can lie, as display matrices. */
const TURNS = [1, -1].flatMap((p) =>
  [1, -1].flatMap((q) => [
    [p, 0, 0, q],
    [0, p, q, 0],
  ]),
);

/** Where a cell's colour is taken, from its centre. Its edges are 0.25 away. */
const PATCH = [-0.08, -0.04, 0, 0.04, 0.08];

function toRgb([y, u, v], { matrix, range }) {
  const [kr, kb] = weightsOf(matrix);
  const [floor, luma, chroma] = range === 'pc' ? [0, 255, 255] : [16, 219, 224];
  const grey = (y - floor) / luma;
  const [r, b] = [grey + ((2 - 2 * kr) * (v - 128)) / chroma, grey + ((2 - 2 * kb) * (u - 128)) / chroma];
  return [r, (grey - kr * r - kb * b) / (1 - kr - kb), b];
}

const stretched = (rgb) => rgb.map((value) => (value - Math.min(...rgb)) / (Math.max(...rgb) - Math.min(...rgb) || 1));

/** How far apart the hues of two colours are, from 0 to 3. */
export const hueDistance = (a, b) => sum(stretched(a).map((value, i) => Math.abs(value - stretched(b)[i])));

/** Reads one yuva444p picture, of which `crop` is not shown. */
export function see(bytes, width, height, { left = 0, top = 0, right = 0, bottom = 0 } = {}, colour) {
  const [across, down] = [width - left - right, height - top - bottom];
  /** Where a point of the painted picture is stored. Its coordinates run from -1 to 1. */
  const locate = ([a, b, c, d], x, y) =>
    Math.floor(top + (down * (1 + b * x + d * y)) / 2) * width + Math.floor(left + (across * (1 + a * x + c * y)) / 2);
  const centre = (cell) => [(cell % 4) / 2 - 0.75, (cell >> 2) / 2 - 0.75];
  const rgbAt = (at) =>
    toRgb(
      [0, 1, 2].map((plane) => bytes[at + plane * width * height]),
      colour,
    );
  const cornersIf = (turn) => CELLS.corners.map((cell) => rgbAt(locate(turn, ...centre(cell))));
  const misfits = TURNS.map((turn) => sum(cornersIf(turn).map((rgb, i) => hueDistance(rgb, CORNERS[i]))));
  const turn = TURNS[misfits.indexOf(Math.min(...misfits))];
  const at = (cell) => locate(turn, ...centre(cell));
  const [black, white] = [bytes[at(CELLS.black)], bytes[at(CELLS.white)]];
  const level = (place) => (bytes[place] - black) / (white - black);
  const motion = at(CELLS.motion);
  const ripple = (step) =>
    Math.abs(level(motion) + level(motion + 2 * step) - level(motion + step) - level(motion - step)) / 2;
  // An encoder's ringing can put a single pixel far off, and the same one in every picture.
  const colourOf = (cell) => {
    const [x, y] = centre(cell);
    const patch = PATCH.flatMap((dx) => PATCH.map((dy) => rgbAt(locate(turn, x + dx, y + dy))));
    return [0, 1, 2].map((i) => sum(patch.map((rgb) => rgb[i])) / patch.length);
  };
  const rim = CELLS.corners.flatMap((cell) => {
    const [x, y] = centre(cell);
    return [locate(turn, x * 1.3, y), locate(turn, x, y * 1.3)];
  });
  return {
    isLegible: Math.min(...misfits) < 3 && white - black > 30,
    turn,
    number: sum(CELLS.bits.map((cell, bit) => (level(at(cell)) > 0.5 ? 2 ** bit : 0))),
    corners: CELLS.corners.map(colourOf),
    white: colourOf(CELLS.white),
    hasBorder: rim.some((place) => level(place) > 0.97),
    combing: ripple(width) > 0.2 ? 'rows' : ripple(1) > 0.2 ? 'columns' : undefined,
    /** The grey of the moving cell in an even row and in an odd one. */
    motion:
      Math.floor(motion / width) % 2 ? [level(motion + width), level(motion)] : [level(motion), level(motion + width)],
    alpha: bytes[at(CELLS.translucent) + 3 * width * height],
  };
}

/** The rate at which sound is examined. */
export const RATE = 8000;
const MILLISECOND = RATE / 1000;

/** The strength of each tone in a channel. It is taken in pieces, since a gap breaks the phase. */
function spectrum(samples, channels, channel) {
  const piece = RATE / 20;
  return TONES.flatMap(Object.values).map((hertz) => {
    const factor = 2 * Math.cos((2 * Math.PI * hertz) / RATE);
    let total = 0;
    for (let start = 0; (start + piece) * channels <= samples.length; start += piece) {
      let [a, b] = [0, 0];
      for (let i = start; i < start + piece; i++) {
        const next = samples[i * channels + channel] + factor * a - b;
        b = a;
        a = next;
      }
      total += Math.sqrt(Math.max(0, a * a + b * b - factor * a * b));
    }
    return { hertz, strength: total / (samples.length / channels) };
  });
}

/** Reads interleaved samples: the `tones` of each channel, the `marks`, and `from`, `to` and `pauses` of what is audible, in seconds. */
export function hear(samples, channels) {
  const spectra = Array.from({ length: channels }, (_, channel) => spectrum(samples, channels, channel));
  const strongest = Math.max(0.001, ...spectra.flat().map(({ strength }) => strength));
  const tones = spectra.map((all) => all.filter(({ strength }) => strength > strongest / 8).map(({ hertz }) => hertz));
  const energies = new Float64Array(Math.floor(samples.length / channels / MILLISECOND));
  for (let channel = 0; channel < channels; channel++)
    if (tones[channel].some((hertz) => hertz !== TONES[0].LFE))
      for (let i = 0; i < energies.length * MILLISECOND; i++)
        energies[Math.floor(i / MILLISECOND)] += samples[i * channels + channel] ** 2;
  const levels = Array.from(energies, (_, i) => Math.sqrt(sum(energies.subarray(Math.max(0, i - 2), i + 3))));
  const quiet = median(levels.filter((level) => level > 0.05)) ?? Infinity;
  const marks = [];
  for (let i = 20; i < levels.length - 20; i++)
    if (levels[i] > 2.5 * quiet && levels[i + 15] > 2.5 * quiet && levels[i - 15] < 2 * quiet) {
      marks.push(i / 1000);
      i += 100;
    }
  const isAudible = (level) => level > 0.6 * quiet;
  const silences = levels
    .map((level) => Number(isAudible(level)))
    .join('')
    .matchAll(/(?<=1)0{20,}(?=1)/g);
  const pauses = [...silences].map(({ index, 0: run }) => [index / 1000, (index + run.length) / 1000]);
  return { tones, marks, pauses, from: levels.findIndex(isAudible) / 1000, to: levels.findLastIndex(isAudible) / 1000 };
}
