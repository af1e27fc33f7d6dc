import { element, MediaBuffer, property, rawAudioCaps } from '@padlink/plugin-sdk';
import { SampleTransform } from './sample-transform.js';

/** Scales samples. Integers are rounded and clipped; floats are not clipped. */
@element({
  name: 'volume',
  klass: 'Filter/Effect/Audio',
  description: 'Makes audio louder or quieter',
  caps: rawAudioCaps(undefined, true),
})
export class Volume extends SampleTransform {
  @property({ min: 0, max: 10, description: 'The factor for the samples; 1 leaves them as they are' })
  volume = 1;

  @property({ description: 'Put out silence' })
  mute = false;

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    const gain = this.mute ? 0 : this.volume;
    // Not `passthrough`, which would lose track of where frames begin by the time that the volume changes.
    if (gain === 1 && !this.isControlled() && this.aligner.isWhole(buffer, this.codec.info)) return buffer;
    const { planes, frames } = this.read(buffer);
    if (frames === 0) return undefined;
    const { rate } = this.codec.info;
    const gains = this.mute ? undefined : this.sampleControl('volume', buffer.pts, this.sink.segment, rate, frames);
    for (const plane of planes) {
      if (gains) for (let i = 0; i < frames; i++) plane[i] *= gains[i];
      else if (gain === 0) plane.fill(0, 0, frames);
      else for (let i = 0; i < frames; i++) plane[i] *= gain;
    }
    return new MediaBuffer(this.codec.write(planes, frames), buffer);
  }
}
