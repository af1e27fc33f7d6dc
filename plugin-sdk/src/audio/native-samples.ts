import type { NativeMemory } from '@padlink/core/plugin';
import type { AudioInfo } from './info.js';

/** A change of the format or channels of audio. Use one object for as long as it holds, so that it is prepared once. */
export interface SampleConversion {
  /** The format that the samples are in. */
  readonly from: AudioInfo;
  /** The format that is wanted. */
  readonly to: AudioInfo;
  /** For each output channel, the gain of each input channel. */
  readonly gains: readonly (readonly number[])[];
}

/** Native audio that its library can convert on the way out, which is quicker than copying it and then converting. */
export abstract class NativeSamples implements NativeMemory {
  /** The length of what `read` returns. */
  abstract readonly size: number;

  /** Copies the samples into memory that JavaScript owns. */
  abstract read(): Buffer;

  /**
   * Copies the samples out in another format, or gives `undefined` if it cannot. The result must be that of mixing in
   * doubles, and then rounding to the nearest value, ties to even, without dither.
   */
  abstract readAs(conversion: SampleConversion): Buffer | undefined;

  /** Called once, when the last buffer that holds it is released. */
  abstract free(): void;
}
