import type { Structure } from '@padlink/plugin-sdk';
import { MASTERING_STEPS, numbersOf } from '../formats/side-data.js';

/** The HDR10 data of caps as x264, x265 and SVT-AV1 take it. The last wants true values, the others steps. */
export function hdrParameters(caps: Structure, unit: 'steps' | 'values'): { display?: string; light?: string } {
  const steps = numbersOf(caps, 'mastering-display-info', 10);
  const numbers = steps?.map((each, i) => (unit === 'steps' ? each : each / MASTERING_STEPS[i]));
  const pair = (name: string, at: number): string => `${name}(${numbers?.slice(at, at + 2).join()})`;
  // x264 refuses a display that is only partly described, which the container can still hold.
  const isWhole = steps && steps[0] > 0 && steps[8] > steps[9];
  return {
    display: isWhole ? pair('G', 2) + pair('B', 4) + pair('R', 0) + pair('WP', 6) + pair('L', 8) : undefined,
    light: numbersOf(caps, 'content-light-level', 2)?.join(),
  };
}
