import { element } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { AutoDevice } from './device.js';
import type { Search } from './device.js';

/** A source that, with no device, is a live test source, so that the pipeline still runs. */
abstract class AutoSource extends AutoDevice {
  readonly #src = this.addGhostPad('src', 'src');

  protected expose(source: Element): void {
    this.#src.target = source.srcPads[0];
  }
}

/** Captures sound from the best input that opens. */
@element({
  name: 'autoaudiosrc',
  klass: 'Source/Audio/Device/Bin',
  description: 'Captures sound from the best input that opens',
  src: 'audio/x-raw',
})
export class AutoAudioSrc extends AutoSource {
  protected readonly search: Search = {
    role: 'source',
    media: 'audio',
    standIn: 'audiotestsrc is-live=true wave=silence',
    consequence: 'the audio is silence',
  };
}

/** Captures pictures from the best camera that opens, which may give them compressed. */
@element({
  name: 'autovideosrc',
  klass: 'Source/Video/Device/Bin',
  description: 'Captures pictures from the best camera that opens',
  src: 'ANY',
})
export class AutoVideoSrc extends AutoSource {
  protected readonly search: Search = {
    role: 'source',
    media: 'video',
    standIn: 'videotestsrc is-live=true',
    consequence: 'the video is a test pattern',
  };
}
