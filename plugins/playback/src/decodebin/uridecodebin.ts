import { element, klassMatcher, MediaError, Pipeline, property } from '@padlink/plugin-sdk';
import type { Answer, Element, Query } from '@padlink/plugin-sdk';
import type { Preference } from './selector.js';
import type { ExternalSubtitles } from './external-subtitles.js';
import { DecodeBin, DecodingBin } from './decodebin.js';
import { STREAM_PADS } from '../dynamic-bin.js';

const isNetwork = klassMatcher('Network');

const OPTIONS = { klass: 'Generic/Bin/Decoder', pads: STREAM_PADS };

const subtitlesOnly: Preference = (streams, type) => {
  const texts = streams.filter((stream) => stream.type === 'text');
  if (texts.length === 0) throw new MediaError('unsupported', 'the file holds no subtitles');
  return type === 'text' ? texts : [];
};

/** The source that the registry has for a URI, a buffer if that is on the network, and the work of `decodebin`. */
@element({ ...OPTIONS, name: 'uridecodebin', description: 'Reads a URI and decodes it' })
export class UriDecodeBin extends DecodingBin {
  @property({ type: 'string', description: 'What to read, such as file:///music/song.flac' })
  uri: string | undefined;

  @property({ type: 'string', description: 'A subtitle file, which becomes one more of the streams' })
  suburi: string | undefined;

  @property({ type: 'int', min: -1, description: 'The bytes to buffer from the network; -1 for the usual amount' })
  bufferSize = -1;

  override query<Q extends Query>(query: Q): Answer<Q> {
    return query.type === 'uri' ? (this.uri as Answer<Q>) : super.query(query);
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    if (!this.uri) throw new MediaError('settings', `${this.name} has nothing to read; set its uri`);
    const source = await this.runtime.makeForUri(this.uri);
    this.emit('source-setup', source);
    const buffer = isNetwork(source.klass) ? await this.#makeBuffer() : undefined;
    const input = await this.assemble(signal, this.suburi ? await this.#readSubtitles(this.suburi, signal) : undefined);
    this.add(source, ...(buffer ? [buffer] : []));
    (buffer ? source.link(buffer) : source).link(input.element);
  }

  #makeBuffer(): Promise<Element> {
    const size = this.bufferSize < 0 ? {} : { maxSizeBytes: this.bufferSize };
    return this.runtime.make('queue2', { useBuffering: true, ...size });
  }

  /** Reads the whole file first. The media plays without it if that fails. */
  async #readSubtitles(uri: string, signal: AbortSignal): Promise<ExternalSubtitles | undefined> {
    const { runtime } = this;
    const { CueCollector, ExternalSubtitles } = await import('./external-subtitles.js');
    try {
      const source = await runtime.makeForUri(uri);
      this.emit('source-setup', source);
      const [reader, decoder, collector] = await Promise.all([
        runtime.make(Pipeline),
        runtime.make(DecodeBin),
        runtime.make(CueCollector),
      ]);
      decoder._preference = subtitlesOnly;
      reader.add(source, decoder, collector);
      source.link(decoder).link(collector);
      reader.bus.on('warning', ({ error }) => this.postWarning(error));
      await reader.run({ signal });
      return (await runtime.make(ExternalSubtitles)).load(collector);
    } catch (error) {
      signal.throwIfAborted();
      this.postWarning(MediaError.from(error, 'read', 'playing without the subtitles'));
      return undefined;
    }
  }
}

/** The name that `uridecodebin` also goes by in GStreamer. */
@element({ ...OPTIONS, name: 'uridecodebin3', description: 'Another name for uridecodebin' })
export class UriDecodeBin3 extends UriDecodeBin {}
