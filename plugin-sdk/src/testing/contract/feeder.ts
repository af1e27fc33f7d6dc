import { Element, MediaBuffer } from '@padlink/core';
import type { Flow, Latency, SinkPad } from '@padlink/core';
import { streamTypeOf } from '@padlink/core/plugin';
import type { PullResult } from '@padlink/core/plugin';
import type { Chunk, Feed } from './feeds.js';

/** Plays a feed into one sink pad, in buffers that show whether they were released or written to. */
export class Feeder extends Element {
  feed: Feed | undefined;
  /** How many of its buffers have not been released. */
  unreleased = 0;
  /** What it answers to the latency query. */
  latency: Latency = { live: false, min: 0, max: Infinity };
  readonly src = this.addSrcPad('src', {
    event: () => false,
    queries: { latency: () => this.latency },
    range: (offset, size) => this.#range(offset, size),
  });

  readonly #lent: { bytes: Buffer; original: Buffer }[] = [];
  #file: Buffer | undefined;
  #count = 0;

  constructor(readonly fed: SinkPad) {
    super();
  }

  /** Whether bytes that another branch of a pipeline could still be reading were changed. */
  get overwritten(): boolean {
    return this.#lent.some(({ bytes, original }) => !bytes.equals(original));
  }

  /** Sends the events that open a stream. */
  async announce({ caps, segment } = this.feed!): Promise<void> {
    if (!this.src.stream) this.src.store({ type: 'stream-start', stream: { id: this.name, type: streamTypeOf(caps) } });
    this.src.store({ type: 'caps', caps });
    await this.src.pushEvent({ type: 'segment', segment });
  }

  /** Pushes until the element has had enough, and returns the last flow. */
  async push(chunks: readonly Chunk[]): Promise<Flow> {
    for (const chunk of chunks) {
      const flow = await this.src.push(this.#bufferOf(chunk));
      if (flow !== 'ok') return flow;
    }
    return 'ok';
  }

  /** Offers the feed as a file to pull from, and says whether the element took that. */
  offerFile(): boolean {
    this.#file = Buffer.concat(this.feed!.chunks.map(({ bytes }) => bytes));
    return this.src.offerPull({ size: this.#file.length, immediate: true });
  }

  #range(offset: number, size: number): PullResult {
    const bytes = this.#file?.subarray(offset, offset + size);
    return bytes?.length ? new MediaBuffer(Buffer.from(bytes), { offset }) : 'eos';
  }

  /** Every other buffer is shared, as after a tee. The rest are read only on demand, as a decoder's frames are. */
  #bufferOf(chunk: Chunk): MediaBuffer {
    const bytes = Buffer.from(chunk.bytes);
    const buffer = new MediaBuffer({ size: bytes.length, read: () => bytes, free: () => this.unreleased-- }, chunk);
    this.unreleased++;
    if (this.#count++ % 2 === 0) return buffer;
    this.#lent.push({ bytes: buffer.data, original: chunk.bytes });
    const shared = buffer.share();
    buffer.release();
    return shared;
  }
}
