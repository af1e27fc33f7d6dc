import type { Element, Fact, MediaError, Stream } from '@padlink/core';
import { streamTypeOf } from '@padlink/core/plugin';
import { isMuxer } from './formats.js';

/** The kinds of stream that can be encoded. */
export type Kind = 'audio' | 'video';

/** What a copy may lose and an encoding applies, and without which the output would look or sound wrong. */
const MENDABLE: readonly (Fact | undefined)[] = ['orientation', 'crop', 'aspect', 'colour', 'edit-list', 'timing'];
/** How a muxer gives up on a stream that it could take once that is encoded, as one whose format changes half-way. */
const REFUSALS = ['encode', 'corrupt', 'unsupported'];

/** Knows what one attempt at a conversion copies, and so which of its faults another that encodes would avoid. */
export class Mending {
  /** What encodebin has plugged, which it lets go of when it stops. */
  readonly #plugged: Element[] = [];
  readonly #streams = new Map<unknown, Stream>();
  readonly #counts = new Map<string, number>();

  constructor(encodebin: Element) {
    encodebin.on('element-added', (element) => void this.#plugged.push(element));
  }

  /** The encoders that are in use. */
  get encoders(): Element[] {
    return this.#plugged.filter(({ klass }) => klass.includes('Encoder'));
  }

  /** Notes a stream that goes into the output, on its own or where another has ended. */
  add(stream: Stream, carriesOn: boolean): void {
    this.#streams.set(stream.id, stream);
    if (!carriesOn) this.#counts.set(stream.type, (this.#counts.get(stream.type) ?? 0) + 1);
  }

  /** Of these kinds of stream, those whose encoding would avoid an error or a loss. */
  kindsFor(error: MediaError, copies: readonly Kind[]): Kind[] {
    const { code, details, element = '' } = error;
    const isOfMuxer = this.#plugged.some(({ klass, name }) => isMuxer(klass) && element.endsWith(`/${name}`));
    const isRefusal = code === 'negotiation' || (isOfMuxer && REFUSALS.includes(code) && !('allowed' in details));
    const type = this.#streams.get(details.stream)?.type;
    const isMendable = details.fact ? isOfMuxer && type && MENDABLE.includes(error.lost) : isRefusal;
    return isMendable ? copies.filter((kind) => (type ?? kind) === kind && this.#isCopied(kind)) : [];
  }

  #isCopied(kind: Kind): boolean {
    const encoded = this.encoders.filter(({ sinkPads }) => streamTypeOf(sinkPads[0].template.caps) === kind);
    return encoded.length < (this.#counts.get(kind) ?? 0);
  }
}
