// Where FFmpeg crashes, or works or allocates without end, for a value that it says it takes.
// `scripts/strain-filters.js` finds these.
import { MILLISECOND } from '@padlink/plugin-sdk';
import type { FilterRow, Rule } from './row.js';

const numberOf = (text: string): number => {
  const [above, below = '1'] = text.split('/');
  return Number(above) / Number(below);
};

const within = (min: number, max: number): Rule => [
  (text) => numberOf(text) >= min && numberOf(text) <= max,
  `a number from ${min} to ${max}`,
];

const allWithin = (min: number, max: number): Rule => [
  (text) => text.split('|').every(within(min, max)[0]),
  `numbers from ${min} to ${max}, joined by |`,
];

/** A transform of any other length may take the square of the time. */
const FFT_SIZE: Rule = [
  (text) => Number(text) <= 4096 || Number.isInteger(Math.log2(Number(text))),
  'a power of two, if it is above 4096',
];

/** FFmpeg does not check what these expressions come to. */
const LENGTH: Rule = [
  (text) => /^(\d{1,5}(\.\d+)?|(c?[wh]|min\(c?[wh], ?c?[wh]\))\/[1-9]\d{0,3})$/.test(text),
  'a number of pixels, or a part of the picture such as w/4 or min(w,h)/10',
];

/** An hour in milliseconds, in seconds, and in samples at 48 kHz. */
const HOUR: Readonly<Record<string, number>> = { '': 3_600_000, s: 3600, S: 172_800_000 };
const DELAYS: Rule = [
  (text) => text.split('|').every((delay) => !(parseFloat(delay) > HOUR[/[sS]?$/.exec(delay)![0]])),
  'delays of an hour at most',
];

const DEPTH: Rule = [(text) => /^(0|8|9|1[0246])$/.test(text), '0, 8, 9, 10, 12, 14 or 16'];
const ROOMY: Rule = [(text) => text.split('x').every((side) => Number(side) >= 16), 'sides of at least 16'];

const NOT_TINY = 'width=[ 17, MAX ], height=[ 17, MAX ]';
const OPAQUE = 'format={ BGRx, RGBx, RGB, BGR, I420, NV12, Y42B, Y444, GRAY8 }';
const PLANAR = 'format={ I420, Y42B, Y444, I420_10LE, I422_10LE, Y444_10LE, GRAY8 }';

/** These are bypassed if they start with a frequency or width that makes no filter, and then crash at any command. */
const takesCommands: FilterRow['takesCommands'] = (option, rate) => {
  const [frequency, width] = ['frequency', 'width'].map((name) => Number(option(name)));
  return frequency > 0 && frequency < rate / 2 && width > 0;
};

/** What keeps filters safe, each with their names. */
// prettier-ignore
export const GUARDS: readonly (readonly [Partial<FilterRow>, string])[] = [
  [{ takesCommands }, 'allpass bandpass bandreject bass equalizer highpass highshelf lowpass lowshelf tiltshelf treble'],
  [{ rebuilds: ['analyze'] }, 'colorcorrect'],
  [{ rebuilds: ['coupling'], ranges: { range: [-4096, 4096] } }, 'deband'],
  [{ rebuilds: ['framelen'] }, 'dynaudnorm'],
  [{ rebuilds: ['index'] }, 'pseudocolor'],
  [{ rebuilds: ['width', 'height'] }, 'scale zscale'],

  [{ priming: 10 * MILLISECOND }, 'vibrato'],
  [{ takes: [NOT_TINY, NOT_TINY] }, 'gblur vaguedenoiser varblur'],
  [{ takes: [PLANAR, PLANAR] }, 'framepack histogram thistogram vectorscope waveform'],
  [{ takes: Array<string>(2).fill('width=[ 48, MAX ], height=[ 48, MAX ]') }, 'xpsnr'],
  [{ takes: [OPAQUE, `${OPAQUE}, width=16, height=16`] }, 'paletteuse'],
  [{ defaults: { reserve_transparent: false } }, 'palettegen'],
  [{ needsEveryInput: true }, 'afir displace headphone remap ssim360'],
  [{ hides: ['eof_action', 'repeatlast'] }, 'hysteresis ssim360 xmedian'],

  [{ ranges: { nb_samples: [1, 65536] } }, 'aevalsrc afdelaysrc afireqsrc afirsrc anoisesrc hilbert sinc'],
  [{ ranges: { order: [1, 4096], projection: [1, 32] } }, 'aap'],
  [{ ranges: { order: [1, 128] } }, 'arls'],
  [{ ranges: { luma_power: [0, 100], chroma_power: [-1, 100], alpha_power: [-1, 100] } }, 'boxblur'],
  [{ ranges: { size: [256, 4096] } }, 'ciescope'],
  [{ ranges: { borderw: [0, 256] } }, 'drawtext'],
  [{ ranges: { codebook_length: [1, 4096] } }, 'elbg'],
  [{ ranges: { r: [0, 33], rc: [0, 33] } }, 'nlmeans'],
  [{ ranges: { octaves: [1, 64] } }, 'perlin'],
  [{ ranges: { basefreq: [10, 4000] } }, 'showcqt'],
  [{ ranges: { start_duration: [0, 86_400], stop_duration: [0, 86_400] } }, 'tpad'],
  [{ ranges: { radius: [0, 4096] } }, 'yaepblur'],

  [{ rules: { win_size: FFT_SIZE } }, 'afftfilt aspectralstats showfreqs surround'],
  [{ rules: { win_size: FFT_SIZE, size: ROOMY } }, 'showspatial'],
  [{ rules: { size: ROOMY } }, 'zoneplate'],
  [{ rules: { taps: FFT_SIZE } }, 'afireqsrc'],
  [{ rules: { delays: DELAYS } }, 'adelay'],
  [{ rules: { luma_radius: LENGTH, chroma_radius: LENGTH, alpha_radius: LENGTH } }, 'boxblur'],
  [{ rules: { delays: allWithin(0, 10_000), depths: allWithin(0, 10_000), speeds: allWithin(0.01, 50) } }, 'chorus'],
  [{ rules: { d: DEPTH } }, 'lut2'],
  [{ rules: { rate: within(1, 1000), n: within(0, 4096) } }, 'showwaves'],
  [{ rules: { samples_per_frame: within(1, 65536) } }, 'sine'],
  [{ rules: { w: LENGTH, h: LENGTH } }, 'swaprect'],
];
