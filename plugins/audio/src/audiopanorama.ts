import { AudioInfo, element, MediaBuffer, property, Range, rawAudioCaps } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { SampleTransform } from './sample-transform.js';
import { Planes, SampleCodec } from './samples/encoding.js';

const ONE_OR_TWO = new Range(1, 2);

/** Places sound between the two speakers of stereo. */
@element({
  name: 'audiopanorama',
  klass: 'Filter/Effect/Audio',
  description: 'Moves mono or stereo audio to the left or right',
  sink: rawAudioCaps(undefined, true).with({ channels: ONE_OR_TWO }),
  src: rawAudioCaps(undefined, true).with({ channels: 2 }),
})
export class AudioPanorama extends SampleTransform {
  @property({ min: -1, max: 1, description: 'Where the sound is, from -1 at the left to 1 at the right' })
  panorama = 0;

  @property({
    values: ['psychoacoustic', 'simple'],
    description: 'Give one side what the other loses, or only make the other quieter',
  })
  method: 'psychoacoustic' | 'simple' = 'psychoacoustic';

  readonly #stereo = new Planes();
  #output!: SampleCodec;

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    return caps.without('channel-mask').with({ channels: towards === 'src' ? 2 : ONE_OR_TWO });
  }

  protected override configure(input: Caps, output: Caps = input): void {
    super.configure(input);
    this.#output = new SampleCodec(AudioInfo.fromCaps(output));
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    const { planes, frames } = this.read(buffer);
    if (frames === 0) return undefined;
    const { rate, channels } = this.codec.info;
    const places = this.sampleControl('panorama', buffer.pts, this.sink.segment, rate, frames);
    const [left, right = left] = planes;
    const stereo = this.#stereo.reserve(2, frames);
    const moved = this.method === 'simple' ? 0 : 1;
    const share = moved && channels === 1 ? 0.5 : 1;
    const { panorama } = this;
    for (let i = 0; i < frames; i++) {
      const place = places ? places[i] : panorama;
      const fromLeft = left[i] * Math.max(0, place);
      const fromRight = right[i] * Math.max(0, -place);
      stereo[0][i] = share * (left[i] - fromLeft + moved * fromRight);
      stereo[1][i] = share * (right[i] - fromRight + moved * fromLeft);
    }
    return new MediaBuffer(this.#output.write(stereo, frames), buffer);
  }
}
