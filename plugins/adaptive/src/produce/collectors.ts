import { Cuts, Sink, type MediaBuffer } from '@padlink/plugin-sdk';
import type { Publisher } from './publisher.js';
import type { Rendition } from './rendition.js';
import { Segmenter, withTail, type Piece } from './segmenter.js';

interface Gathered {
  readonly piece: Piece;
  readonly chunks: readonly Buffer[];
}

/** Tells a muxer where to cut, and hands the bytes between the cuts to the publisher. */
export class PieceCollector extends Sink {
  override sync = false;
  override async = false;
  #segmenter: Segmenter | undefined;
  #chunks: Buffer[] = [];
  /** Where nobody is watching, a segment waits to see whether only a scrap follows it. */
  #held: Gathered | undefined;
  #hasBegun = false;
  #handOn: (() => void) | undefined;

  /** `begin` is called before the first piece is handed over. */
  constructor(
    private readonly publisher: Publisher,
    private readonly rendition: Rendition,
    private readonly begin: (first: Piece) => void,
  ) {
    super();
    this.name = `${rendition.id}-collector`;
    this.sink.handleQuery(Cuts, () => {
      const { segmentTime, partTime } = publisher.presentation.layout;
      const segmenter = (this.#segmenter = new Segmenter(segmentTime, partTime));
      return (frame, isLead) => segmenter.cutsBefore(frame, isLead);
    });
  }

  /** Makes the end of its input no end of the rendition, and resolves when that has come. */
  handOn(): Promise<void> {
    return new Promise((resolve) => (this.#handOn = resolve));
  }

  protected async render({ data, marker }: MediaBuffer): Promise<void> {
    if (!marker) return void this.#chunks.push(data);
    await this.#handOver();
    this.#held = this.#take();
    if (this.publisher.presentation.grows) await this.#handOver();
  }

  protected override flush(): void {
    this.#chunks = [];
  }

  protected override async finish(): Promise<void> {
    this.#segmenter?.finish();
    const last = this.#take();
    const joined = this.#held && last && withTail(this.#held.piece, last.piece);
    if (!joined) await this.#handOver();
    this.#held = joined ? { piece: joined, chunks: [...(this.#held?.chunks ?? []), ...last.chunks] } : last;
    await this.#handOver();
    if (this.#handOn) this.#handOn();
    else await this.publisher.end(this.rendition);
  }

  #take(): Gathered | undefined {
    const piece = this.#segmenter?.pieces.shift();
    if (piece && !this.#hasBegun) this.begin(piece);
    this.#hasBegun ||= piece !== undefined;
    return piece && { piece, chunks: this.#chunks.splice(0) };
  }

  async #handOver(): Promise<void> {
    const held = this.#held;
    this.#held = undefined;
    if (held) await this.publisher.add(this.rendition, held.piece, Buffer.concat(held.chunks));
  }
}

/** Gathers the cues that `webvttenc` writes. */
export class CueCollector extends Sink {
  override sync = false;
  override async = false;

  constructor(
    private readonly publisher: Publisher,
    private readonly rendition: Rendition,
  ) {
    super();
    this.name = `${rendition.id}-collector`;
  }

  protected render({ data }: MediaBuffer): void {
    this.publisher.cuesOf(this.rendition).add(data.toString());
  }

  protected override finish(): Promise<void> {
    return this.publisher.end(this.rendition);
  }
}
