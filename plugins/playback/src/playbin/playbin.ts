import { element, MediaError, Pipeline, property } from '@padlink/plugin-sdk';
import type { Element, MaybePromise, Message, Stream, StreamType, UpstreamEvent } from '@padlink/plugin-sdk';
import { idOf, preferredFirst } from '../collection.js';
import { selectionIds } from '../decodebin/decodebin.js';
import { acknowledge } from '../decodebin/selector.js';
import { empty } from '../dynamic-bin.js';
import type { Entry } from './play-item.js';
import { GaplessConcat } from './gapless-concat.js';
import { PlaySink } from './play-sink.js';
import { Sequencer } from './sequencer.js';
import { UriDecodeBin } from '../decodebin/uridecodebin.js';

const klass = 'Generic/Bin/Player';

/** For each type of stream that it plays, the property that picks one by its number. */
const PICKS = { audio: 'currentAudio', video: 'currentVideo', text: 'currentText' } as const;
const PICK = { type: 'int', min: -1 } as const;

function isPlayed(type: string): type is keyof typeof PICKS {
  return type in PICKS;
}

/** A whole pipeline that plays a URI, and then the next without a gap. */
@element({
  name: 'playbin',
  klass,
  events: ['element-setup'],
  description: 'Plays the sound, picture and subtitles of a URI',
})
export class PlayBin extends Pipeline {
  @property({ type: 'string', description: 'What to play, such as file:///films/clip.mp4' })
  uri: string | undefined;

  @property({ type: 'string', description: 'A subtitle file to go with the uri' })
  suburi: string | undefined;

  @property({
    type: 'string',
    description: 'The encoding of subtitle files that are not Unicode; by default it is detected',
  })
  subtitleEncoding: string | undefined;

  @property({ type: 'string', readOnly: true, description: 'What is playing, which may be an entry of a playlist' })
  currentUri: string | undefined;

  @property({ type: 'element', description: 'Where sound goes; by default autoaudiosink' })
  audioSink: Element | undefined;

  @property({ type: 'element', description: 'Where pictures go; by default autovideosink' })
  videoSink: Element | undefined;

  @property({ type: 'element', description: 'Where subtitles go; by default they are drawn, and posted as messages' })
  textSink: Element | undefined;

  @property({ type: 'element', description: 'What sound passes through on the way to its sink' })
  audioFilter: Element | undefined;

  @property({ type: 'element', description: 'What pictures pass through on the way to their sink' })
  videoFilter: Element | undefined;

  @property({ min: 0, max: 10, description: 'The factor for the samples; 1 leaves them as they are' })
  volume = 1;

  @property({ description: 'Play silence' })
  mute = false;

  @property({ ...PICK, description: 'The audio stream to play, counted from 0; -1 for the one that the file prefers' })
  currentAudio = -1;

  @property({ ...PICK, description: 'The video stream to play, counted from 0; -1 for the one that the file prefers' })
  currentVideo = -1;

  @property({ ...PICK, description: 'The subtitles to show, counted from 0; -1 for those that the file prefers' })
  currentText = -1;

  @property({ description: 'Show subtitles without being asked for a stream of them' })
  subtitles = true;

  @property({ description: 'Deinterlace video that is interlaced' })
  deinterlace = true;

  @property({
    type: 'int',
    min: 0,
    description: 'The bytes of a network stream to go on reading while paused; 0 for no ring',
  })
  ringBufferMaxSize = 0;

  #sequencer: Sequencer | undefined;
  #playSink: PlaySink | undefined;
  /** How many files `next` has given up ahead of its turn. */
  #passedOver = 0;
  #wanted: readonly string[] | undefined;
  /** `suburi` was set since the latest file was queued. */
  #freshSubtitles = false;

  constructor() {
    super();
    this.on('deep-element-added', (added) => this.emit('element-setup', added));
  }

  /** The streams of what is playing. */
  get streams(): readonly Stream[] {
    return this.#decoder?.streams ?? [];
  }

  /** The streams that are played. */
  get selectedStreams(): readonly Stream[] {
    return this.#decoder?.selectedStreams ?? [];
  }

  /**
   * Plays these streams, given as they are or by their ids, and no others: at most one of each type. Call it before the
   * start, on hearing `stream-collection`, or while playing. If it rejects, the selection stays as it was.
   */
  async selectStreams(streams: readonly (Stream | string)[]): Promise<void> {
    const ids = selectionIds(streams);
    const decoder = this.#decoderOf(streams);
    if (!decoder) return void (this.#wanted = ids);
    // A file's first selection cannot wait for the calls that wait for that file.
    if (decoder._selector?.isOpen ?? true) return decoder.selectStreams(ids);
    const passedOver = this.#passedOver;
    await this.inTurn(async (pass) => {
      const target = this.#decoderOf(streams);
      if (target && passedOver === this.#passedOver) await this.#select(target, ids, pass);
    });
  }

  /** Takes a `select-streams` event as `selectStreams` would. */
  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return event.type === 'select-streams' ? acknowledge(this, this.selectStreams(event.ids)) : super.sendEvent(event);
  }

  /** Whether what plays is live. What is only open, to play next, does not count. */
  override get live(): boolean {
    return this.#decoder?.live ?? false;
  }

  /** Goes on at once with what follows. Resolves with `false`, and plays on, if nothing does. */
  async next(): Promise<boolean> {
    const skipped = this.#sequencer?.requestSkip();
    if (!skipped) return (await this.inTurn(async () => this.#sequencer?.skip())) ?? false;
    // The calls that wait were meant for the file that has been given up.
    this.#passedOver++;
    this.callOffSeeks();
    return skipped;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    if (!this.uri) throw new MediaError('settings', `${this.name} has nothing to play; set its uri`);
    const concat = await this.runtime.make(GaplessConcat);
    this.add(concat);
    this.#playSink = new PlaySink(this, concat, signal);
    this.#sequencer = new Sequencer({
      bin: this,
      concat,
      playSink: this.#playSink,
      signal,
      makeDecoder: (entry) => this.#makeDecoder(entry),
      ask: () => {
        this.emit('about-to-finish');
        return this.isHeard('about-to-finish');
      },
      began: ({ uri }) => this.emit('notify', 'current-uri', (this.currentUri = uri)),
      // Until every stream has its sink, there may be nothing else that keeps the pipeline from playing.
      setBusy: (busy) => this.setAwaitingData(busy),
    });
    this.#freshSubtitles = false;
    await this.#sequencer.begin({ uri: this.uri, suburi: this.suburi, depth: 0 });
  }

  protected override async stop(): Promise<void> {
    await empty(this);
    this.#sequencer = this.#playSink = this.currentUri = undefined;
  }

  protected override interceptMessage(message: Message): boolean {
    if (this.#sequencer?.intercept(message)) return true;
    if (message.type === 'streams-selected' && message.source === this.#sequencer?.current?.bin)
      this.#inBackground(this.#sequencer.reconnect());
    return false;
  }

  protected override propertyChanged(field: string): void {
    super.propertyChanged(field);
    if (field === 'volume' || field === 'mute') this.#inBackground(this.#playSink?.applyVolume());
    if (field === 'deinterlace') this.#inBackground(this.#playSink?.applyDeinterlace());
    if (field === 'suburi') this.#freshSubtitles = true;
    if (field === 'uri' && this.uri) this.#sequencer?.offer({ uri: this.uri, depth: 0 });
    const picked = field === 'subtitles' ? PICKS.text : field;
    const type = Object.keys(PICKS)
      .filter(isPlayed)
      .find((each) => PICKS[each] === picked);
    if (!type) return;
    if (this.#sequencer) this.#inBackground(this.inTurn((pass) => this.#pickAnew(type, pass)));
  }

  /** Later calls wait for a selection, unless that has to wait for the network. */
  async #select(decoder: UriDecodeBin, ids: readonly string[], pass: () => void): Promise<void> {
    if (decoder._selector?.mustFetch(ids)) pass();
    await decoder.selectStreams(ids);
    if (decoder === this.#sequencer?.current?.bin) await this.#sequencer.reconnect();
  }

  /** Changes one type in the selection of each open file, on top of the selections that are under way. */
  async #pickAnew(type: StreamType, pass: () => void): Promise<void> {
    const picks = (this.#sequencer?.decoders ?? []).map(async (decoder) => {
      const { streams } = decoder;
      const intended = decoder._selector?.intended ?? [];
      if (intended.length === 0) return;
      const kept = streams.filter((stream) => stream.type !== type && intended.includes(stream.id));
      const chosen = this.#preferred(streams, type).slice(0, 1);
      await this.#select(decoder, selectionIds([...kept, ...chosen]), pass);
    });
    await Promise.all(picks.map((pick) => pick.catch((error) => this.postWarning(error))));
  }

  /** The open file that a selection is meant for. */
  #decoderOf([first]: readonly (Stream | string)[]): UriDecodeBin | undefined {
    const open = this.#sequencer?.decoders ?? [];
    const currentFirst = [...open.filter((decoder) => decoder === this.#decoder), ...open];
    return (
      open.find(({ streams }) => streams.some((stream) => stream === first)) ??
      currentFirst.find(({ streams }) => streams.some(({ id }) => id === idOf(first))) ??
      currentFirst.at(0)
    );
  }

  get #decoder(): UriDecodeBin | undefined {
    return this.#sequencer?.decoder;
  }

  #inBackground(work: Promise<void> | undefined): void {
    work?.catch((error) => this.postError(error));
  }

  async #makeDecoder({ uri, suburi, depth }: Entry): Promise<UriDecodeBin> {
    // Subtitles belong to one file, so those of the file before do not carry over.
    if (this.#freshSubtitles && depth === 0) {
      suburi = this.suburi;
      this.#freshSubtitles = false;
    }
    const { subtitleEncoding, ringBufferMaxSize } = this;
    const decoder = await this.runtime.make(UriDecodeBin, { uri, suburi, subtitleEncoding, ringBufferMaxSize });
    decoder._preference = (streams, type) => this.#preferred(streams, type);
    decoder._check = refuseUnplayable;
    decoder.on('source-setup', (source) => this.emit('source-setup', source));
    if (this.#wanted) await decoder.selectStreams(this.#wanted);
    this.#wanted = undefined;
    return decoder;
  }

  #preferred(streams: readonly Stream[], type: StreamType): Stream[] {
    if (!isPlayed(type)) return [];
    const all = streams.filter((stream) => stream.type === type);
    const index = this[PICKS[type]];
    if (index >= 0 && index < all.length) return [all[index]];
    if (index >= 0) {
      const text = `current-${type} is ${index}, but the file has ${all.length} ${type} streams, counted from 0`;
      this.postWarning(new MediaError('not-found', text));
    }
    if (type !== 'text') return preferredFirst(all, type);
    if (!this.subtitles) return [];
    // Subtitles that cannot be shown are passed over without a warning, and those of `suburi`, which come last, win.
    const isDrawn = !this.textSink && streams.some((stream) => stream.type === 'video');
    const produces = isDrawn ? 'text/x-raw; subpicture/x-raw' : 'text/x-raw';
    const shown = all.filter(
      ({ caps }) =>
        caps?.canIntersect(produces) ||
        this.runtime.registry.find({ klass: 'Decoder', accepts: caps, produces }).length > 0,
    );
    return [...shown.filter(({ id }) => id.endsWith('/external')), ...preferredFirst(shown, type)];
  }
}

function refuseUnplayable(streams: readonly Stream[]): void {
  for (const [index, { id, type }] of streams.entries()) {
    if (!isPlayed(type))
      throw new MediaError('unsupported', `playbin cannot play ${id}: it is no audio, video or text`);
    if (streams.findIndex((other) => other.type === type) < index)
      throw new MediaError('unsupported', `playbin plays one ${type} stream at a time; use decodebin for several`);
  }
}

/** The name that `playbin` also goes by in GStreamer. */
@element({ name: 'playbin3', klass, description: 'Another name for playbin' })
export class PlayBin3 extends PlayBin {}
