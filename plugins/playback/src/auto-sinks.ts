import { Bin, element, MediaError, property } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { empty } from './dynamic-bin.js';

/** Stands for the best sink of a kind that really opens. With none, it discards data in time with the clock. */
abstract class AutoSink extends Bin {
  @property({ description: 'Wait for the clock before rendering each buffer' })
  sync = true;

  @property({ type: 'int', description: 'Nanoseconds by which to render later; negative is earlier' })
  tsOffset = 0;

  protected abstract readonly media: 'audio' | 'video';
  readonly #sink = this.addGhostPad('sink', 'sink');
  #warned = false;

  override get isSink(): boolean {
    return true;
  }

  protected override async open(): Promise<void> {
    const reasons: string[] = [];
    const sink = (await this.#openBest(reasons)) ?? (await this.runtime.make('fakesink'));
    if (sink.factoryName === 'fakesink' && !this.#warned) {
      const why = reasons.join('; ') || `no plugin with a sink for it is installed`;
      this.postWarning(
        new MediaError('not-found', `no ${this.media} output, so the ${this.media} is discarded: ${why}`),
      );
      this.#warned = true;
    }
    this.add(sink);
    const details = { sink: sink.factoryName, refused: reasons };
    this.post({ type: 'info', text: `${this.media} goes to ${sink.factoryName}`, details });
    this.#sink.target = sink.sinkPads[0];
    this.propertyChanged();
  }

  protected override close(): Promise<void> {
    return empty(this);
  }

  protected override propertyChanged(): void {
    for (const sink of this.children) {
      const shared = sink.propertySpecs.filter(({ field }) => field === 'sync' || field === 'tsOffset');
      sink.set(Object.fromEntries(shared.map(({ field }) => [field, this.getProperty(field)])));
    }
  }

  async #openBest(reasons: string[]): Promise<Element | undefined> {
    const query = { klass: `Sink & ${this.media}`, accepts: `${this.media}/x-raw`, minRank: 'MARGINAL' } as const;
    for (const { name } of this.runtime.registry.find(query)) {
      try {
        const sink = await this.runtime.make(name);
        await sink.setState('ready');
        return sink;
      } catch (error) {
        reasons.push(`${name}: ${MediaError.from(error).message}`);
      }
    }
    return undefined;
  }
}

/** Plays sound through the best output that opens. */
@element({
  name: 'autoaudiosink',
  klass: 'Sink/Audio',
  description: 'Plays sound through the best output that opens',
  sink: 'audio/x-raw',
})
export class AutoAudioSink extends AutoSink {
  protected readonly media = 'audio';
}

/** Shows pictures on the best output that opens. */
@element({
  name: 'autovideosink',
  klass: 'Sink/Video',
  description: 'Shows pictures on the best output that opens',
  sink: 'video/x-raw',
})
export class AutoVideoSink extends AutoSink {
  protected readonly media = 'video';
}
