import { MediaBuffer, rawAudioCaps } from '@padlink/plugin-sdk';
import { SampleTransform } from '../sample-transform.js';

/** What effects declare alike. */
export const EFFECT = { klass: 'Filter/Effect/Audio', caps: rawAudioCaps(undefined, true) } as const;

/** The base of elements that change the samples of each buffer and nothing else. */
export abstract class SampleEffect extends SampleTransform {
  /** Changes the first `frames` samples of each plane. */
  protected abstract process(planes: readonly Float64Array[], frames: number): void;

  /** Whether its properties leave the sound as it is. */
  protected get isIdle(): boolean {
    return false;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    if (this.isIdle && this.aligner.isWhole(buffer, this.codec.info)) return buffer;
    const { planes, frames } = this.read(buffer);
    if (frames === 0) return undefined;
    if (!this.isIdle) this.process(planes, frames);
    return new MediaBuffer(this.codec.write(planes, frames), buffer);
  }
}
