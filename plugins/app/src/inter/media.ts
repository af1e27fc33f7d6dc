import { element, generateFeatures, property, rawAudioCaps, rawVideoCaps } from '@padlink/plugin-sdk';
import type { CapsLike, ElementClass } from '@padlink/plugin-sdk';
import { InterAudioSrc } from './interaudiosrc.js';
import { InterSink } from './intersink.js';
import { InterSrc } from './intersrc.js';
import { InterVideoSrc } from './intervideosrc.js';
import { CHANNEL, producerOf, type Medium } from './steady-source.js';

const TEXT = 'text/x-raw, format=utf8';

/** An `intersink` for one medium, whose end leaves its consumers running. */
function sinkOf(name: string, medium: Medium, caps: CapsLike): ElementClass {
  const description = `Offers ${medium.toLowerCase()} data to the ${name.replace(/sink$/, 'src')} of other pipelines`;
  @element({ name, klass: `Sink/${medium}`, description, caps })
  class MediumSink extends InterSink {
    @property(CHANNEL) channel = 'default';
    override producerName = producerOf(medium, this.channel);
    override forwardEos = false;

    protected override propertyChanged(field: string): void {
      if (field === 'channel') this.producerName = producerOf(medium, this.channel);
    }
  }
  return MediumSink;
}

/** Gives the cues of an `intersubsink` as they come. */
@element({
  name: 'intersubsrc',
  klass: 'Source/Subtitle',
  description: 'Takes subtitles from another pipeline',
  pads: { src: { direction: 'src', presence: 'always', caps: TEXT } },
})
class InterSubSrc extends InterSrc {
  @property(CHANNEL) channel = 'default';
  override producerName = producerOf('Subtitle', this.channel);

  protected override propertyChanged(field: string): void {
    if (field === 'channel') this.producerName = producerOf('Subtitle', this.channel);
  }
}

/** The sinks and sources that carry raw video, raw audio or subtitles from one pipeline to another. */
export const interElements = generateFeatures(() => [
  sinkOf('intervideosink', 'Video', rawVideoCaps()),
  sinkOf('interaudiosink', 'Audio', rawAudioCaps()),
  sinkOf('intersubsink', 'Subtitle', TEXT),
  InterVideoSrc,
  InterAudioSrc,
  InterSubSrc,
]);
