import { element, MILLISECOND } from '@padlink/plugin-sdk';
import { FakeSink } from './fakesink.js';

/** Discards pictures with the timing of a screen: it waits for the clock, drops those that are late and says so. */
@element({
  name: 'fakevideosink',
  klass: 'Sink/Video',
  description: 'Discards pictures with the timing of a screen',
  caps: 'video/x-raw(ANY)',
})
export class FakeVideoSink extends FakeSink {
  override sync = true;
  override qos = true;
  override maxLateness = 5 * MILLISECOND;
}

/** Discards sound as the clock reaches it. */
@element({
  name: 'fakeaudiosink',
  klass: 'Sink/Audio',
  description: 'Discards sound with the timing of a sound card',
  caps: 'audio/x-raw',
})
export class FakeAudioSink extends FakeSink {
  override sync = true;
  override qos = true;
}
