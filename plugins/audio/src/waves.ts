/** Gives the next sample, from -1 to 1, at a phase from 0 up to 1. */
export type Oscillator = (phase: number) => number;

/** The same noise on every run, by Marsaglia's xorshift. */
function whiteNoise(): () => number {
  let state = 0x2545f491;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state / 2 ** 31;
  };
}

/** Voss's method: a sum of random values, each held twice as long as the one before. */
function pinkNoise(): Oscillator {
  const random = whiteNoise();
  const held = new Float64Array(12);
  let count = 0;
  let sum = 0;
  return () => {
    count = (count % 2 ** (held.length - 1)) + 1;
    const row = 31 - Math.clz32(count & -count);
    sum -= held[row];
    sum += held[row] = random();
    return (sum + random()) / (held.length + 1);
  };
}

/** A random walk that turns back at full scale. */
function redNoise(): Oscillator {
  const random = whiteNoise();
  let level = 0;
  return () => {
    const step = random() / 20;
    return (level += Math.abs(level + step) > 1 ? -step : step);
  };
}

/** Makers of oscillators, by the name of the wave. */
export const WAVES = {
  sine: () => (phase) => Math.sin(2 * Math.PI * phase),
  square: () => (phase) => (phase < 0.5 ? 1 : -1),
  saw: () => (phase) => 2 * (phase < 0.5 ? phase : phase - 1),
  triangle: () => (phase) => 4 * (phase < 0.25 ? phase : phase < 0.75 ? 0.5 - phase : phase - 1),
  silence: () => () => 0,
  'white-noise': whiteNoise,
  'pink-noise': pinkNoise,
  'red-noise': redNoise,
} satisfies Record<string, () => Oscillator>;

/** The name of a wave. Ticks go by the time and not by a phase, so they have no oscillator. */
export type Wave = keyof typeof WAVES | 'ticks';

/** The numbers that launch lines may give in place of names, which are GStreamer's. */
export const WAVE_NUMBERS: Record<Wave, number> = {
  sine: 0,
  square: 1,
  saw: 2,
  triangle: 3,
  silence: 4,
  'white-noise': 5,
  'pink-noise': 6,
  ticks: 8,
  'red-noise': 10,
};
