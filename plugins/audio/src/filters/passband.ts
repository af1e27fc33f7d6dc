// The properties that say which frequencies a filter lets through.
const HERTZ = { min: 0, max: 100000 };

export const CUTOFF = { ...HERTZ, description: 'The edge of what passes, in hertz' };
export const LOWER_FREQUENCY = { ...HERTZ, description: 'The lower edge of the band, in hertz' };
export const UPPER_FREQUENCY = { ...HERTZ, description: 'The upper edge of the band, in hertz' };
export const LIMIT_MODE = { values: ['low-pass', 'high-pass'], description: 'Pass what is below the cutoff, or above' };
export const BAND_MODE = { values: ['band-pass', 'band-reject'], description: 'Pass the band, or all else' };

export type LimitMode = 'low-pass' | 'high-pass';
export type BandMode = 'band-pass' | 'band-reject';

/** A frequency in radians a sample. Sampled sound has none above π. */
export const angleOf = (hertz: number, rate: number): number => Math.PI * Math.min(1, (2 * hertz) / rate);
