import { after, element, MediaError, Transform } from '@padlink/plugin-sdk';
import type { DownstreamEvent, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { BareFile, endsOf } from '../../encode/bare-file.js';
import { primingOf } from '../../mux/audio-times.js';
import { OPTIONAL_ID3_TAG } from './annotator.js';
import { MP3_FILE } from './muxer.js';

const XING_FILE = { format: { ...MP3_FILE, annotator: OPTIONAL_ID3_TAG }, isOptional: true };

/** Gives MP3 on its way to a file a Xing frame. Before a muxer it passes the frames on, and that states the same. */
@element({
  name: 'xingmux',
  klass: 'Formatter/Metadata/Audio',
  description: 'Puts a frame with the duration and a table for seeking before MP3',
  caps: 'audio/mpeg, mpegversion=1, layer=3',
})
export class XingMux extends Transform {
  /** The file that the frames make; null once it is known that they make none. */
  #file: BareFile | null | undefined;

  protected transform(frame: MediaBuffer): MediaBuffer[] {
    const header = this.#file === undefined ? this.#begin(frame) : [];
    this.#file?.count(frame);
    return [...header, frame];
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    return after(event.type === 'eos' ? this.#file?.completeAt(this.src) : undefined, () => super.sinkEvent(event));
  }

  protected override flush(): void {
    this.#file?.close();
    this.#file = undefined;
  }

  protected override stop(): void {
    this.flush();
  }

  #begin(frame: MediaBuffer): MediaBuffer[] {
    const caps = this.sink.caps;
    if (!caps?.first.number('rate')) {
      throw new MediaError('negotiation', `${this.name} got MP3 that is not in frames; put mpegaudioparse before it`);
    }
    const beginning = {
      input: this.sink,
      output: this.src,
      caps,
      priming: primingOf('mp3', caps, frame),
      pts: frame.pts,
    };
    this.#file = BareFile.begin(XING_FILE, beginning) ?? null;
    if (!this.#file && endsOf(this.src)) {
      const text = `${this.name} writes no Xing frame, since it could not go back to fill that in; write to a file`;
      this.postWarning(new MediaError('settings', text));
    }
    return this.#file ? [this.#file.header] : [];
  }
}
