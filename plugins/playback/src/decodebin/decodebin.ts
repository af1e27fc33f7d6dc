import { element, MediaError, property, SrcPad } from '@padlink/plugin-sdk';
import type { Caps, Message, Pad, SinkPad, Stream, StreamType } from '@padlink/plugin-sdk';
import { idOf } from '../collection.js';
import { Selector } from './selector.js';
import type { Preference } from './selector.js';
import type { ExternalSubtitles } from './external-subtitles.js';
import { StreamSwitch } from './stream-switch.js';
import { AutoplugBin, STREAM_PADS } from '../dynamic-bin.js';
import { ParseBin, RAW_CAPS } from '../parsebin/parsebin.js';

/** The streams of a type, with those that the file prefers first. */
export function preferredFirst(streams: readonly Stream[], type: StreamType): Stream[] {
  return streams.filter((stream) => stream.type === type).sort((a, b) => Number(b.preferred) - Number(a.preferred));
}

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

/** A bin that splits its input into streams, and decodes the selected ones. */
export abstract class DecodingBin extends AutoplugBin {
  @property({ description: 'The formats at which decoding stops' })
  caps: Caps = RAW_CAPS;

  /** @internal */
  _preference = USUAL_PREFERENCE;
  /** @internal Throws if these streams may not be selected together. */
  _check: ((streams: readonly Stream[]) => void) | undefined;
  #selector: Selector | undefined;
  #wanted: readonly string[] | undefined;

  /** The streams that the media holds, from its `stream-collection` message on. */
  get streams(): readonly Stream[] {
    return this.#selector?.streams ?? [];
  }

  /** The streams that are decoded. */
  get selectedStreams(): readonly Stream[] {
    return this.#selector?.selected ?? [];
  }

  /**
   * Decodes these streams, given as they are or by their ids, and no others. Call it before the start, on hearing
   * `stream-collection`, or while playing. If it rejects, the selection stays as it was.
   */
  async selectStreams(streams: readonly (Stream | string)[]): Promise<void> {
    const ids = selectionIds(streams);
    if (this.#selector) await this.#selector.select(ids);
    else this.#wanted = ids;
  }

  /** Builds the insides, and returns the pad to feed. `subtitles` adds its subtitles to the streams. */
  protected async assemble(signal: AbortSignal, subtitles?: ExternalSubtitles): Promise<SinkPad> {
    const { runtime } = this;
    const [parsebin, multiqueue, switcher] = await Promise.all([
      runtime.make(ParseBin),
      runtime.make('multiqueue'),
      runtime.make(StreamSwitch),
    ]);
    const selector = new Selector(
      {
        bin: this,
        plugger: this.plugger,
        signal,
        multiqueue,
        switcher,
        preference: (streams, type) => this._preference(streams, type),
        check: (streams) => this._check?.(streams),
        isFinal: (caps) => caps.isSubsetOf(this.caps),
        removePad: (pad) => this.removePad(pad),
        exposed: () => this.emit('no-more-pads'),
      },
      this.#wanted,
    );
    this.#selector = selector;
    this.#wanted = undefined;
    this.add(parsebin, multiqueue, switcher, ...(subtitles ? [subtitles] : []));
    const removals = new WeakMap<Pad, () => void>();
    parsebin.on('pad-added', (pad) => {
      if (!(pad instanceof SrcPad) || !pad.caps) return;
      const paces = subtitles && !subtitles.sink.peer && !pad.stream?.sparse;
      removals.set(pad, selector.add(paces ? subtitles.follow(pad) : pad, pad.caps));
      if (paces && subtitles.text.caps) selector.add(subtitles.text, subtitles.text.caps);
    });
    parsebin.on('pad-removed', (pad) => removals.get(pad)?.());
    parsebin.on('no-more-pads', () => selector.complete());
    return parsebin.sinkPads[0];
  }

  protected override interceptMessage(message: Message): boolean {
    if (message.type !== 'stream-collection' || message.source.parent !== this) return super.interceptMessage(message);
    this.#selector?.order(message.streams);
    return true;
  }

  protected override stop(): Promise<void> {
    this.#selector = undefined;
    return super.stop();
  }
}

const OPTIONS = { klass: 'Generic/Bin/Decoder', sink: 'ANY', pads: STREAM_PADS };

/** Decodes the selected streams: by default the best audio and the best video stream that it can. */
@element({ ...OPTIONS, name: 'decodebin', description: 'Decodes any format to raw audio and video' })
export class DecodeBin extends DecodingBin {
  readonly #sink = this.addGhostPad('sink', 'sink');

  protected override async start(signal: AbortSignal): Promise<void> {
    this.#sink.target = await this.assemble(signal);
  }
}

/** The name that `decodebin` also goes by in GStreamer. */
@element({ ...OPTIONS, name: 'decodebin3', description: 'Another name for decodebin' })
export class DecodeBin3 extends DecodeBin {}
