import { MediaError, type Caps, type MediaBuffer, type SinkPad } from '@padlink/plugin-sdk';
import { codecQuirks } from '../codecs/quirks.js';
import { codecOf } from '../codecs/table.js';
import type { Reframer } from '../parse/reframer.js';
import { reframerFor } from '../parse/reframers.js';
import { sinkCapsOf, TRACK_TYPES, type MuxFormat, type TrackType } from './formats.js';
import { restating } from './restating.js';

/** What a header states of a stream, so that it must not change. */
const FIXED_FIELDS = ['rate', 'channels', 'format', 'width', 'height'];

/** Follows the format of one input of a muxer, and brings its frames into the form that the container stores. */
export class TrackFormat {
  /** FFmpeg's name for the codec, and its kind, from the first caps on. */
  codec = '';
  type: TrackType | undefined;
  /** The caps that came from upstream last. */
  given: Caps | undefined;
  /** The format of the frames that `convert` gives now, once all of it is known. */
  current: Caps | undefined;
  /** The format for the header: that of the first frame. */
  first: Caps | undefined;
  #isFixed = false;
  #reframer: Reframer | undefined;
  #store: ((frame: MediaBuffer) => MediaBuffer) | undefined;

  constructor(
    private readonly pad: SinkPad,
    private readonly row: MuxFormat,
  ) {}

  /** Takes the caps of the frames that follow. Says whether they begin the track afresh, as nothing depends on the last. */
  setCaps(caps: Caps): boolean {
    const { first } = caps;
    const codec = codecOf(caps) ?? '';
    const isFresh = !this.#isFixed;
    if (first.boolean('parsed') === false || first.boolean('framed') === false) {
      const text = `${this.pad.toString()} needs ${first.name} in whole frames; put a parser before it`;
      throw new MediaError('negotiation', text);
    }
    if (isFresh) {
      this.codec = codec;
      this.first = undefined;
      this.current = undefined;
      this.#reframer = restating(this.pad, this.row, codec, reframerFor(codec));
      this.type = TRACK_TYPES.find((type) => caps.canIntersect(sinkCapsOf(this.row, [type])));
    } else if (codec !== this.codec) throw this.#cannotChange(`from ${this.codec} to ${codec}`);
    this.given = caps;
    this.#reframer?.setCaps(caps, this.row.stores[codec]);
    this.#store = codecQuirks(codec).storedForm?.(this.row, this.#reframer?.caps ?? caps);
    this.#follow(this.#reframer ? this.#reframer.caps : caps);
    return isFresh;
  }

  /** Takes over a frame. */
  convert(frame: MediaBuffer): MediaBuffer {
    let converted = frame;
    try {
      converted = this.#reframer?.convert(frame) ?? frame;
      this.#follow(this.#reframer?.caps);
      this.fix();
      return this.#store?.(converted) ?? converted;
    } catch (error) {
      converted.release();
      throw error;
    }
  }

  /** From now on, the format may change only as the container allows. */
  fix(): void {
    this.#isFixed = true;
  }

  #follow(caps: Caps | undefined): void {
    if (!caps || caps === this.current) return;
    if (this.#isFixed && this.first) this.#checkChange(this.first, caps);
    else this.first = caps;
    this.current = caps;
  }

  #checkChange({ first: before }: Caps, { first: now }: Caps): void {
    const { isResizable, isStatedOnce, essentialSetup: [start, end] = [0] } = codecQuirks(this.codec);
    if (isResizable || (this.row.headerless && !isStatedOnce)) return;
    for (const field of FIXED_FIELDS) {
      const [from, to] = [before, now].map((caps) => caps.number(field) ?? caps.string(field));
      if (from !== to) throw this.#cannotChange(`its ${field} from ${from} to ${to}`);
    }
    const [from, to] = [before, now].map((caps) => caps.bytes('codec_data')?.toString('hex', start, end));
    if (from !== to) throw this.#cannotChange('its codec_data');
  }

  #cannotChange(what: string): MediaError {
    const converter = this.type === 'audio' ? 'audioconvert ! audioresample' : 'videoconvert ! videoscale';
    const text = `the stream at ${this.pad.toString()} changes ${what}, which ${this.row.title} cannot hold`;
    return new MediaError(
      'negotiation',
      `${text}, so the file ends here; decode it, and encode it after ${converter}`,
      { details: { stream: this.pad.stream?.id } },
    );
  }
}
