import { element, GhostSinkPad, klassMatcher, MediaError, property, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, Message, Pad, Stream, Transition, UpstreamEvent } from '@padlink/plugin-sdk';
import { idOf, listStream, preferredFirst, streamAt } from '../collection.js';
import { AutoplugBin, INPUT_PADS, STREAM_PADS } from '../dynamic-bin.js';
import { ParseBin, RAW_CAPS } from '../parsebin/parsebin.js';
import type { Origin } from '../parsebin/parsebin.js';
import type { ExternalSubtitles } from './external-subtitles.js';
import { acknowledge, Selector } from './selector.js';
import type { Preference } from './selector.js';
import { StreamSwitch } from './stream-switch.js';
import { TrackQueues } from './track-queues.js';

const isDemuxer = klassMatcher('Demuxer & !Bin');

/** Subtitles only where there is nothing else, as a line that ends in one sink is not meant to get them. */
const USUAL_PREFERENCE: Preference = (streams, type) =>
  type === 'text' && streams.some((stream) => stream.type === 'audio' || stream.type === 'video')
    ? []
    : preferredFirst(streams, type);

/** The ids of a selection, which must not be empty. */
export function selectionIds(streams: readonly (Stream | string)[]): string[] {
  if (streams.length === 0) throw new MediaError('settings', 'select at least one stream');
  return streams.map(idOf);
}

/** A bin that splits its inputs into streams, and decodes the selected ones. */
export abstract class DecodingBin extends AutoplugBin {
  @property({ description: 'The formats at which decoding stops' })
  caps: Caps = RAW_CAPS;

  /** @internal */
  _preference = USUAL_PREFERENCE;
  /** @internal Throws if these streams may not be selected together. */
  _check: ((streams: readonly Stream[]) => void) | undefined;
  /** @internal */
  _selector: Selector | undefined;
  #wanted: readonly string[] | undefined;
  #queues: TrackQueues | undefined;

  /** The streams that the media holds, from its `stream-collection` message on. */
  get streams(): readonly Stream[] {
    return this._selector?.streams ?? [];
  }

  /** The streams that are decoded. */
  get selectedStreams(): readonly Stream[] {
    return this._selector?.selected ?? [];
  }

  /**
   * Decodes these streams, given as they are or by their ids, and no others. Call it before the start, on hearing
   * `stream-collection`, or while playing. If it rejects, the selection stays as it was.
   */
  async selectStreams(streams: readonly (Stream | string)[]): Promise<void> {
    const ids = selectionIds(streams);
    if (this._selector) await this._selector.select(ids);
    else this.#wanted = ids;
  }

  /** Takes a `select-streams` event as `selectStreams` would, also before there are pads. */
  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'select-streams') return super.sendEvent(event);
    return this._selector?.selectByEvent(event) ?? acknowledge(this, this.selectStreams(event.ids));
  }

  /** The group of a stream, if that is not the one that the parsebin sees. */
  protected groupOf?(origin: Origin): object | undefined;

  /** Builds the insides, and returns the parsebin to feed. `subtitles` become one more of the streams. */
  protected async assemble(signal: AbortSignal, subtitles?: ExternalSubtitles): Promise<ParseBin> {
    const { runtime } = this;
    const [parsebin, multiqueue, switcher] = await Promise.all([
      runtime.make(ParseBin),
      runtime.make('multiqueue'),
      runtime.make(StreamSwitch),
    ]);
    const pacing: string[] = [];
    const selector = new Selector(
      {
        bin: this,
        plugger: this.plugger,
        signal,
        parsebin,
        queues: (this.#queues = new TrackQueues(this, multiqueue, signal)),
        switcher,
        preference: (streams, type) => this._preference(streams, type),
        check: (streams) => this._check?.(streams),
        needed: () => pacing,
        isFinal: (caps) => caps.isSubsetOf(this.caps),
        removePad: (pad) => this.removePad(pad),
        exposed: () => this.emit('no-more-pads'),
      },
      this.#wanted,
    );
    this._selector = selector;
    this.#wanted = undefined;
    this.add(parsebin, multiqueue, switcher, ...(subtitles ? [subtitles] : []));
    const removals = new WeakMap<Pad, () => void>();
    parsebin.on('pad-added', (pad) => {
      const found = parsebin._originOf(pad);
      if (!(pad instanceof SrcPad) || !found) return;
      const origin = { ...found, group: this.groupOf?.(found) ?? found.group };
      const paces = subtitles && !subtitles.sink.peer && !origin.stream.sparse;
      removals.set(pad, selector.add(paces ? subtitles.follow(pad) : pad, origin));
      if (!paces) return;
      pacing.push(origin.stream.id);
      selector.add(subtitles.text, { ...origin, stream: listStream(streamAt(subtitles.text), subtitles.text.caps) });
    });
    parsebin.on('pad-removed', (pad) => signal.aborted || removals.get(pad)?.());
    parsebin.on('no-more-pads', () => selector.complete());
    return parsebin;
  }

  protected override interceptMessage(message: Message): boolean {
    if (message.type !== 'stream-collection') return super.interceptMessage(message);
    const { source, streams } = message;
    if (source instanceof ParseBin) this._selector?.list(streams);
    else {
      const ids = this._selector?.guess(streams);
      if (ids) void source.sendEvent({ type: 'select-streams', ids });
    }
    return true;
  }

  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    this.#queues?.setPlaying(transition === 'paused-to-playing');
    return super.changeState(transition, signal);
  }

  protected override stop(): Promise<void> {
    this._selector = this.#queues = undefined;
    return super.stop();
  }
}

const OPTIONS = { klass: 'Generic/Bin/Decoder/Demuxer', sink: 'ANY', pads: { ...INPUT_PADS, ...STREAM_PADS } };

/** Decodes the selected streams of its inputs: by default the best audio and the best video stream that it can. */
@element({ ...OPTIONS, name: 'decodebin', description: 'Decodes any format to raw audio and video' })
export class DecodeBin extends DecodingBin {
  readonly #sink = this.addGhostPad('sink', 'sink');
  #parsebin: ParseBin | undefined;

  protected override async start(signal: AbortSignal): Promise<void> {
    this.#parsebin = await this.assemble(signal);
    this.#sink.target = this.#parsebin.sinkPads[0];
    for (const pad of this.sinkPads) if (pad instanceof GhostSinkPad && pad !== this.#sink) this.#connect(pad);
  }

  protected override stop(): Promise<void> {
    this.#parsebin = undefined;
    return super.stop();
  }

  protected override padRequested(name: string): Pad {
    const ghost = this.addGhostPad(name, 'sink');
    this.#connect(ghost);
    return ghost;
  }

  protected override padReleased(pad: Pad): void {
    if (pad instanceof GhostSinkPad && pad.target) this.#parsebin?.releasePad(pad.target);
  }

  /** The pads of one demuxer come interleaved, so that each must be able to run ahead of the others. */
  protected override groupOf({ input }: Origin): object | undefined {
    const feeder = this.sinkPads.find((pad) => pad instanceof GhostSinkPad && pad.target === input)?.peer?.element;
    return feeder && isDemuxer(feeder.klass) && feeder.sinkPads.length > 0 ? feeder : undefined;
  }

  #connect(ghost: GhostSinkPad): void {
    const input = this.#parsebin?.requestPad('sink_%u');
    if (input instanceof SinkPad) ghost.target = input;
  }
}

/** The name that `decodebin` also goes by in GStreamer. */
@element({ ...OPTIONS, name: 'decodebin3', description: 'Another name for decodebin' })
export class DecodeBin3 extends DecodeBin {}
