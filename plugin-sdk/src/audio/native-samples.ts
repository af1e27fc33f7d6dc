import type { NativeMemory } from '@padlink/core/plugin';
import type { AudioInfo } from './info.js';

/** A change of the format or channels of audio. Use one object for as long as it holds, so that it is prepared once. */
export interface SampleConversion {
  readonly from: AudioInfo;
  readonly to: AudioInfo;
  /** For each output channel, the gain of each input channel. */
  readonly gains: readonly (readonly number[])[];
}

/** Native audio that its library can convert on the way out, which is quicker than copying it and then converting. */
export abstract class NativeSamples implements NativeMemory {
  abstract readonly size: number;

  abstract read(): Buffer;

  /**
   * Copies the samples out in another format, or gives `undefined` if it cannot. The result must be that of mixing in
   * doubles, and then rounding to the nearest value, ties to even, without dither.
   */
  abstract readAs(conversion: SampleConversion): Buffer | undefined;

  abstract free(): void;
}
