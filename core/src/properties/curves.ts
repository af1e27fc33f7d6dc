import { MediaError } from '../support/errors.js';
import { SECOND } from '../time/units.js';

/** A stream time in nanoseconds, and the value at that time. */
export type CurvePoint = readonly [time: number, value: number];

/** Points in order of time. The first value holds before them, and the last after them. */
export interface PointCurve {
  /** Two at one time make a jump. */
  readonly points: readonly CurvePoint[];
  /** `none` steps from value to value, `cubic` is a spline, and `monotonic` one that never overshoots. By default `linear`. */
  readonly mode?: 'none' | 'linear' | 'cubic' | 'monotonic';
}

/** A value that swings to and fro, as from a low-frequency oscillator. */
export interface WaveCurve {
  /** Its shape. */
  readonly wave: 'sine' | 'square' | 'saw' | 'reverse-saw' | 'triangle';
  /** Cycles in a second. By default 1. */
  readonly frequency?: number;
  /** How far it swings to each side. By default 1. */
  readonly amplitude?: number;
  /** The value that it swings around. By default 0. */
  readonly offset?: number;
  /** The stream time at which a cycle begins. By default 0. */
  readonly timeshift?: number;
}

/** A number for each stream time in nanoseconds. Bare points are joined by straight lines. */
export type Curve = readonly CurvePoint[] | PointCurve | WaveCurve | ((time: number) => number);

type Shape = (time: number) => number;
type Refuse = (mistake: string) => never;
/** The slope at each point, given the length and the slope of each stretch between two. */
type Slopes = (lengths: number[], chords: number[]) => number[];

/** Timestamps are rounded, so a frame that is this little before a point or an edge is meant to be at it. */
const ROUNDING = 1000;

/** From -1 to 1, at a phase from 0 up to 1. They start as GStreamer's do. */
const WAVES: Record<WaveCurve['wave'], (phase: number) => number> = {
  sine: (phase) => Math.sin(2 * Math.PI * phase),
  square: (phase) => (phase < 0.5 ? -1 : 1),
  saw: (phase) => 1 - 2 * phase,
  'reverse-saw': (phase) => 2 * phase - 1,
  triangle: (phase) => 4 * (phase < 0.25 ? phase : phase < 0.75 ? 0.5 - phase : phase - 1),
};

/** Those of the spline that bends least: a tridiagonal system, solved by elimination. */
const naturalSlopes: Slopes = (lengths, chords) => {
  const uppers: number[] = [];
  const slopes: number[] = [];
  for (let i = 0; i <= lengths.length; i++) {
    const before = 1 / (lengths[i - 1] ?? Infinity);
    const behind = 1 / (lengths[i] ?? Infinity);
    const pivot = 2 * (before + behind) - before * (uppers[i - 1] ?? 0);
    const sum = 3 * (before * (chords[i - 1] ?? 0) + behind * (chords[i] ?? 0));
    uppers[i] = behind / pivot;
    slopes[i] = (sum - before * (slopes[i - 1] ?? 0)) / pivot;
  }
  for (let i = lengths.length - 1; i >= 0; i--) slopes[i] -= uppers[i] * slopes[i + 1];
  return slopes;
};

/** A weighted harmonic mean of the chords on both sides, and level where the values turn. */
const monotonicSlopes: Slopes = (lengths, chords) => [
  chords[0],
  ...chords.slice(1).map((behind, i) => {
    const both = lengths[i] + lengths[i + 1];
    return chords[i] * behind > 0
      ? (3 * both) / ((both + lengths[i + 1]) / chords[i] + (both + lengths[i]) / behind)
      : 0;
  }),
  chords[chords.length - 1],
];

const MODES: Record<NonNullable<PointCurve['mode']>, Slopes | undefined> = {
  none: undefined,
  linear: undefined,
  cubic: naturalSlopes,
  monotonic: monotonicSlopes,
};

/** The index of the last of `times` that has come, or -1. */
function lastReached(times: readonly number[], time: number): number {
  let low = -1;
  for (let high = times.length; high - low > 1;) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time + ROUNDING) low = middle;
    else high = middle;
  }
  return low;
}

function throughPoints({ points, mode = 'linear' }: PointCurve, refuse: Refuse): Shape {
  const isPoint = (point: unknown): boolean =>
    Array.isArray(point) && point.length === 2 && point.every(Number.isFinite);
  if (!Object.hasOwn(MODES, mode)) refuse(`has the mode "${mode}"; use one of ${Object.keys(MODES).join(', ')}`);
  if (!(points instanceof Array) || points.length === 0 || !points.every(isPoint))
    refuse('needs points, each as [time, value]');
  const times = points.map(([time]) => time);
  const values = points.map(([, value]) => value);
  const lengths = times.slice(1).map((time, i) => time - times[i]);
  if (lengths.some((length) => length < 0)) refuse('must have its points in order of time');
  if (MODES[mode] && lengths.includes(0)) refuse(`is ${mode}, so it cannot have two points at one time`);
  const chords = lengths.map((length, i) => (values[i + 1] - values[i]) / length);
  const slopes = MODES[mode]?.(lengths, chords);
  return (time) => {
    const i = lastReached(times, time);
    if (i < 0 || i === lengths.length || mode === 'none') return values[Math.max(0, i)];
    const since = Math.max(0, time - times[i]);
    const part = since / lengths[i];
    const straight = values[i] + (values[i + 1] - values[i]) * part;
    if (!slopes) return straight;
    return straight + since * (1 - part) * ((slopes[i] - chords[i]) * (1 - part) - (slopes[i + 1] - chords[i]) * part);
  };
}

function oscillating(
  { wave, frequency = 1, amplitude = 1, offset = 0, timeshift = 0 }: WaveCurve,
  refuse: Refuse,
): Shape {
  if (!Object.hasOwn(WAVES, wave)) refuse(`has the wave "${wave}"; use one of ${Object.keys(WAVES).join(', ')}`);
  if (![frequency, amplitude, offset, timeshift].every(Number.isFinite) || frequency <= 0)
    refuse('needs a frequency above 0, and numbers for amplitude, offset and timeshift');
  const shape = WAVES[wave];
  const slack = (ROUNDING * frequency) / SECOND;
  const hasEdges = wave !== 'sine' && wave !== 'triangle';
  return (time) => {
    const cycles = ((time - timeshift) * frequency) / SECOND;
    const edge = Math.ceil(2 * cycles) / 2;
    const meant = hasEdges && edge - cycles < slack ? edge : cycles;
    return offset + amplitude * shape(meant - Math.floor(meant));
  };
}

const POINT_KEYS = ['points', 'mode'];
const WAVE_KEYS = ['wave', 'frequency', 'amplitude', 'offset', 'timeshift'];

/** What a curve must keep to. */
export interface Bounds {
  readonly min?: number;
  readonly max?: number;
  readonly type: string;
}

function shapeOf(curve: Curve, { min = -Infinity, max = Infinity }: Bounds, refuse: Refuse): Shape {
  if (typeof curve === 'function') return curve;
  if (typeof curve !== 'object' || curve === null) refuse('must be points, a wave or a function of time');
  const given = curve instanceof Array ? { points: curve } : curve;
  const keys = 'wave' in given ? WAVE_KEYS : POINT_KEYS;
  const stray = Object.keys(given).find((key) => !keys.includes(key));
  if (stray) refuse(`has no "${stray}"; it has ${keys.join(', ')}`);
  if ('wave' in given) return oscillating(given, refuse);
  const shape = throughPoints(given, refuse);
  const outside = given.points.find(([, value]) => value < min || value > max)?.[1];
  if (outside !== undefined) refuse(`has a point at ${outside}, outside the range from ${min} to ${max}`);
  return shape;
}

/** Checks a curve, and gives the function of time that keeps it within bounds. `title` names what follows it. */
export function compileCurve(title: string, curve: Curve, bounds: Bounds): Shape {
  const refuse: Refuse = (mistake) => {
    throw new MediaError('property', `the curve for ${title} ${mistake}`);
  };
  const shape = shapeOf(curve, bounds, refuse);
  const { min = -Infinity, max = Infinity, type } = bounds;
  return (time) => {
    const given = shape(time);
    const value = Math.min(max, Math.max(min, type === 'int' ? Math.round(given) : given));
    if (typeof given !== 'number' || !Number.isFinite(value)) refuse(`gave ${String(given)} at ${time / SECOND} s`);
    // Rounding can give a negative zero, which would count as a change.
    return value + 0;
  };
}
