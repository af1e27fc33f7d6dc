import { element, MediaError, Pipeline, property, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { Answer, Bin, Element, Message, Pad, Query } from '@padlink/plugin-sdk';
import { STREAM_PADS } from '../dynamic-bin.js';
import { UriSourceBin } from '../urisourcebin/urisourcebin.js';
import { DecodeBin, DecodingBin } from './decodebin.js';
import type { ExternalSubtitles } from './external-subtitles.js';
import type { Preference } from './selector.js';

const OPTIONS = { klass: 'Generic/Bin/Decoder/Demuxer/Source', pads: STREAM_PADS };

const subtitlesOnly: Preference = (streams, type) => {
  const texts = streams.filter((stream) => stream.type === 'text');
  if (texts.length === 0) throw new MediaError('unsupported', 'the file holds no subtitles');
  return type === 'text' ? texts : [];
};

/** A `urisourcebin`, and the work of `decodebin` on all its pads. */
@element({ ...OPTIONS, name: 'uridecodebin', events: ['element-setup'], description: 'Reads a URI and decodes it' })
export class UriDecodeBin extends DecodingBin {
  @property({ type: 'string', readAtStart: true, description: 'What to read, such as file:///music/song.flac' })
  uri: string | undefined;

  @property({
    type: 'string',
    readAtStart: true,
    description: 'A subtitle file, which becomes one more of the streams',
  })
  suburi: string | undefined;

  @property({
    type: 'string',
    readAtStart: true,
    description: 'The encoding of subtitle files that are not Unicode; by default it is detected',
  })
  subtitleEncoding: string | undefined;

  @property({ type: 'int', min: -1, description: 'The bytes to buffer from the network; -1 for the usual amount' })
  bufferSize = -1;

  @property({
    type: 'int',
    min: -1,
    description: 'The nanoseconds to buffer from the network; -1 for the usual amount',
  })
  bufferDuration = -1;

  @property({ description: 'Buffer a network source that is not live, and post buffering messages' })
  useBuffering = true;

  @property({ description: 'Keep all of a network file in a temporary file, so that nothing is fetched twice' })
  download = false;

  @property({
    type: 'int',
    min: 0,
    description: 'The bytes of a network stream to go on reading while paused; 0 for no ring',
  })
  ringBufferMaxSize = 0;

  #source: UriSourceBin | undefined;

  constructor() {
    super();
    this.on('deep-element-added', (added) => this.emit('element-setup', added));
  }

  override query<Q extends Query>(query: Q): Answer<Q> {
    return query.type === 'uri' ? (this.uri as Answer<Q>) : super.query(query);
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    if (!this.uri) throw new MediaError('settings', `${this.name} has nothing to read; set its uri`);
    await this.#checkEncoding();
    const { uri, useBuffering, bufferSize, bufferDuration, download, ringBufferMaxSize } = this;
    const settings = { uri, useBuffering, bufferSize, bufferDuration, download, ringBufferMaxSize };
    const source = (this.#source = await this.runtime.make(UriSourceBin, settings));
    source.on('source-setup', (made) => this.emit('source-setup', made));
    await source._makeSource();
    const subtitles = this.suburi ? await this.#readSubtitles(this.suburi, signal) : undefined;
    const parsebin = await this.assemble(signal, subtitles);
    this.#nameEncodingIn(parsebin);
    const inputs = new WeakMap<Pad, Pad>();
    parsebin._expectInputs(true);
    source._onPadComing = () => parsebin._expectInputs(true);
    source.on('pad-added', (pad) => {
      const input = parsebin.requestPad('sink_%u');
      inputs.set(pad, input);
      if (pad instanceof SrcPad && input instanceof SinkPad) pad.link(input);
    });
    source.on('pad-removed', (pad) => {
      const input = inputs.get(pad);
      if (input && !signal.aborted) parsebin.releasePad(input);
    });
    source.on('no-more-pads', () => parsebin._expectInputs(false));
    this.add(source);
  }

  protected override interceptMessage(message: Message): boolean {
    if (message.type === 'redirect') this.#source?._follow(message);
    return super.interceptMessage(message);
  }

  /** Only the parser knows the encodings, and a wrong name is to be refused even if no file needs it. */
  async #checkEncoding(): Promise<void> {
    const { subtitleEncoding } = this;
    if (!subtitleEncoding) return;
    const parser = await this.runtime.make('subparse', { subtitleEncoding });
    await parser.setState('ready');
    await parser.setState('null');
  }

  #nameEncodingIn(bin: Bin): void {
    const { subtitleEncoding } = this;
    const name = (added: Element): void => {
      if (added.propertySpecs.some(({ field }) => field === 'subtitleEncoding')) added.set({ subtitleEncoding });
    };
    if (subtitleEncoding) bin.on('deep-element-added', name);
  }

  /** Reads the whole file first. The media plays without subtitles if that fails. */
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
      this.#nameEncodingIn(reader);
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
