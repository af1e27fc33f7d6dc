import { element, property } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { AutoDevice } from './device.js';
import type { Search } from './device.js';

function searchFor(media: Search['media']): Search {
  return { role: 'sink', media, standIn: 'fakesink', consequence: `the ${media} is discarded` };
}

/** A sink that, with no device, discards data in time with the clock. */
abstract class AutoSink extends AutoDevice {
  @property({ description: 'Wait for the clock before rendering each buffer' })
  sync = true;

  @property({ type: 'int', description: 'Nanoseconds by which to render later; negative is earlier' })
  tsOffset = 0;

  readonly #sink = this.addGhostPad('sink', 'sink');

  override get isSink(): boolean {
    return true;
  }

  protected expose(sink: Element): void {
    this.#sink.target = sink.sinkPads[0];
    this.propertyChanged();
  }

  protected override propertyChanged(): void {
    for (const sink of this.children) {
      const shared = sink.propertySpecs.filter(({ field }) => field === 'sync' || field === 'tsOffset');
      sink.set(Object.fromEntries(shared.map(({ field }) => [field, this.getProperty(field)])));
    }
  }
}

/** Plays sound through the best output that opens. */
@element({
  name: 'autoaudiosink',
  klass: 'Sink/Audio/Device/Bin',
  description: 'Plays sound through the best output that opens',
  sink: 'audio/x-raw',
})
export class AutoAudioSink extends AutoSink {
  protected readonly search = searchFor('audio');
}

/** Shows pictures on the best output that opens. */
@element({
  name: 'autovideosink',
  klass: 'Sink/Video/Device/Bin',
  description: 'Shows pictures on the best output that opens',
  sink: 'video/x-raw',
})
export class AutoVideoSink extends AutoSink {
  protected readonly search = searchFor('video');
}
