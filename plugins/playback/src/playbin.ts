import { element, MediaError, Pipeline, property, SrcPad, streamTypeOf } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { AutoAudioSink, AutoVideoSink } from './auto-sinks.js';
import { empty, holdUntil, Outstanding } from './dynamic-bin.js';
import { OutputBranch } from './output-branch.js';
import { UriDecodeBin } from './uridecodebin.js';

const klass = 'Generic/Bin/Player';

/** A whole pipeline that plays a URI. */
@element({ name: 'playbin', klass, description: 'Plays the sound and picture of a URI' })
export class PlayBin extends Pipeline {
  @property({ type: 'string', description: 'What to play, such as file:///films/clip.mp4' })
  uri: string | undefined;

  @property({ type: 'element', description: 'Where sound goes; by default autoaudiosink' })
  audioSink: Element | undefined;

  @property({ type: 'element', description: 'Where pictures go; by default autovideosink' })
  videoSink: Element | undefined;

  protected override async start(signal: AbortSignal): Promise<void> {
    if (!this.uri) throw new MediaError('settings', `${this.name} has nothing to play; set its uri`);
    const decoder = await this.runtime.make(UriDecodeBin, { uri: this.uri });
    // Until every stream has its sink, there may be nothing else that keeps the pipeline from playing.
    const outstanding = new Outstanding(() => signal.aborted || this.#complete(decoder));
    this.setAwaitingData(true);
    outstanding.awaitPadsOf(decoder);
    decoder.on('pad-added', (pad) => {
      if (!(pad instanceof SrcPad)) return;
      outstanding.add(pad);
      const connected = this.#connect(pad, signal).then(() => outstanding.finish(pad));
      void holdUntil(
        pad,
        connected.catch((error) => void this.postError(error)),
      );
    });
    this.add(decoder);
  }

  protected override stop(): Promise<void> {
    return empty(this);
  }

  async #connect(pad: SrcPad, signal: AbortSignal): Promise<void> {
    const type = streamTypeOf(pad.queryCaps());
    const known = type === 'unknown' ? pad.stream?.type : type;
    if (known !== 'audio' && known !== 'video') return;
    const chosen = known === 'audio' ? this.audioSink : this.videoSink;
    const sink = chosen ?? (await this.runtime.make<Element>(known === 'audio' ? AutoAudioSink : AutoVideoSink));
    await new OutputBranch(this, pad, known, signal).connect(sink);
  }

  #complete(decoder: Element): void {
    if (this.isSink) this.setAwaitingData(false);
    else decoder.postError(new MediaError('unsupported', 'there is no audio or video that ends in a sink'));
  }
}

/** The name that `playbin` also goes by in GStreamer. */
@element({ name: 'playbin3', klass, description: 'Another name for playbin' })
export class PlayBin3 extends PlayBin {}
