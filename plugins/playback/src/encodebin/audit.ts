import { factsAt, Losses } from '@padlink/plugin-sdk';
import type { Element, Fact, Message, Pad, SrcPad } from '@padlink/plugin-sdk';

/**
 * The facts that decoders and converters put into the pixels if they do not pass them on. Any other that goes into a
 * branch and does not come out is lost.
 */
const APPLIED: readonly Fact[] = ['orientation', 'crop', 'aspect', 'interlacing', 'colour', 'hdr'];

/** The places along a branch at which its facts are read. */
export interface Way {
  readonly input: Pad;
  /** Where the converters end, if the stream is encoded. */
  readonly converted: Pad | undefined;
  readonly output: SrcPad;
  /** What its codec is called, and the facts that the codec's own stream holds. */
  readonly codec: string;
  readonly keeps: readonly Fact[];
  readonly hasMuxer: boolean;
  readonly elements: readonly Element[];
}

/** Whether what is left of a fact is all of it. More speakers than before lose nothing. */
function isWhole(fact: Fact, value: unknown, left: unknown): boolean {
  if (fact !== 'speakers' || !Array.isArray(value) || !Array.isArray(left)) return left !== undefined;
  return value.every((speaker) => left.includes(speaker));
}

/** Compares what a stream states before and after a branch, and reports what no element has kept, applied or reported. */
export class Audit {
  readonly #losses: Losses;
  readonly #way: Way;
  readonly #reported = new Set<Fact | undefined>();

  constructor(bin: Element, way: Way) {
    this.#losses = new Losses(bin);
    this.#way = way;
    const stopWatching = way.output.addProbe({
      buffer: () => {
        stopWatching();
        if (way.converted) this.#compare(way.converted);
        this.#checkBareFile();
      },
    });
  }

  /** Notes what the elements of the branch report themselves. */
  hear(message: Message): void {
    if (message.type === 'warning' && this.#way.elements.includes(message.source))
      this.#reported.add(message.error.lost);
  }

  #compare(middle: Pad): void {
    const { input, output, keeps } = this.#way;
    const [before, converted, after] = [input, middle, output].map(factsAt);
    const isToneMapped = before.has('hdr') && !converted.has('hdr');
    for (const [fact, value] of before) {
      const left = converted.get(fact);
      const isApplied = left === undefined && (APPLIED.includes(fact) || (fact === 'depth' && isToneMapped));
      // An encoder that cannot state its colours converts them.
      const isEncoded = after.has(fact) || keeps.includes(fact) || fact === 'colour';
      if (!isApplied && !(isWhole(fact, value, left ?? after.get(fact)) && isEncoded)) this.#report(fact, value);
    }
  }

  /** A file that has no container has no muxer to report what it lacks. */
  #checkBareFile(): void {
    const { output, keeps, hasMuxer } = this.#way;
    if (hasMuxer || !output.peerCaps().isAny || !output.queryPeer({ type: 'seeking', format: 'bytes' })?.seekable)
      return;
    for (const [fact, value] of factsAt(output)) if (!keeps.includes(fact)) this.#report(fact, value);
  }

  #report(fact: Fact, value: unknown): void {
    const { codec, input } = this.#way;
    if (!this.#reported.has(fact)) this.#losses.report(fact, `it is not kept in this ${codec}`, { value, pad: input });
    this.#reported.add(fact);
  }
}
