import { factsAt, type Caps, type Fraction, type MediaBuffer, type Pad, type Structure } from '@padlink/plugin-sdk';
import { restateNal } from '../codecs/h264/restate.js';
import { restateMpeg2, restateMpeg4 } from '../codecs/mpeg-video/restate.js';
import { restateTheora } from '../codecs/theora/restate.js';
import { colorOf, type Color } from '../formats/colorimetry.js';
import { withBytes, type Reframer } from '../parse/reframer.js';
import type { MuxFormat } from './formats.js';
import { holdsWhole } from './pictures.js';

/** What a stream must state itself, as its container will not. */
export interface Restatement {
  readonly aspect: Fraction | undefined;
  readonly color: Color | undefined;
}

/** Gives the `codec_data`, and the bytes of each keyframe, that state it. Nothing means that they stay as they are. */
export type Restate = (
  wanted: Restatement,
  caps: Structure,
) => { readonly setup?: Buffer; keyframe?(bytes: Buffer): Buffer | undefined };

const RESTATERS: Partial<Record<string, Restate>> = {
  h264: restateNal('h264'),
  hevc: restateNal('hevc'),
  mpeg2video: restateMpeg2,
  mpeg4: restateMpeg4,
  theora: restateTheora,
};

/** Has a stream's own headers state its aspect and colour, which it may have had only from another container. */
class Restater implements Reframer {
  caps: Caps | undefined;
  #wanted: Restatement | undefined;
  /** The format of the frames before they are restated. */
  #stored: Caps | undefined;
  #restated: ReturnType<Restate> | undefined;

  constructor(
    private readonly pad: Pad,
    private readonly row: MuxFormat,
    private readonly restate: Restate,
    private readonly inner: Reframer | undefined,
  ) {}

  setCaps(caps: Caps, format: string | undefined): void {
    const { first } = caps;
    const facts = factsAt(this.pad);
    const hasColor = (facts.has('colour') || facts.has('hdr')) && !holdsWhole(this.row, 'colour', first);
    const aspect = holdsWhole(this.row, 'aspect', first) ? undefined : first.fraction('pixel-aspect-ratio');
    const color = hasColor ? colorOf(first.string('colorimetry')) : undefined;
    this.#wanted = aspect?.numerator || color ? { aspect, color } : undefined;
    this.inner?.setCaps(caps, format);
    this.#follow(this.inner ? this.inner.caps : caps);
  }

  convert(frame: MediaBuffer): MediaBuffer {
    const converted = this.inner?.convert(frame) ?? frame;
    if (this.inner && this.inner.caps !== this.#stored) this.#follow(this.inner.caps);
    const bytes = converted.delta ? undefined : this.#restated?.keyframe?.(converted.data);
    return bytes ? withBytes(converted, bytes) : converted;
  }

  #follow(stored: Caps | undefined): void {
    this.#stored = stored;
    this.#restated = stored && this.#wanted && this.restate(this.#wanted, stored.first);
    const setup = stored?.first.get('codec_data') ? this.#restated?.setup : undefined;
    this.caps = setup ? stored?.with({ codec_data: setup }) : stored;
  }
}

/** Adds to the reframer of a muxer's input, for a codec whose headers can be rewritten. */
export function restating(pad: Pad, row: MuxFormat, codec: string, inner: Reframer | undefined): Reframer | undefined {
  const restate = RESTATERS[codec];
  return restate ? new Restater(pad, row, restate, inner) : inner;
}
