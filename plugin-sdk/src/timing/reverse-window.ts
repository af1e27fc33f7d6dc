import { Caps, SECOND } from '@padlink/core';
import type { Flow, MediaBuffer, Segment, SrcPad } from '@padlink/core';
import { clipRaw, DecodedTiming } from './decoded-timing.js';

/** The decoded media that is held at one time. A chunk with more is decoded again for each part, last part first. */
const MOST_HELD = 96 << 20;
/** How much is asked for at a time, going backwards. */
export const CHUNK = SECOND;
/** Data on both sides of a chunk: before it for audio decoders to settle, after it for reordered pictures. */
export const MARGIN = SECOND / 4;

/** Takes raw buffers in forward order, keeps the last of them that fall in a span, and sends those backwards. */
export class ReverseWindow {
  /** A buffer from beyond the span has come, so no more are needed. */
  full = false;
  readonly #timing = new DecodedTiming();
  readonly #segment: Segment;
  readonly #span: Segment;
  #kept: { buffer: MediaBuffer; caps: Caps }[] = [];
  #caps: Caps | undefined;
  #bytes = 0;
  #overflowed = false;

  constructor(segment: Segment, start: number, stop: number) {
    this.#segment = segment;
    this.#span = segment.with({ start, stop });
  }

  /** The timestamp before which buffers were let go for lack of room. */
  get lostBefore(): number | undefined {
    return this.#overflowed ? this.#kept[0]?.buffer.pts : undefined;
  }

  add(item: MediaBuffer | Caps): void {
    if (item instanceof Caps) return this.#timing.setFormat((this.#caps = item));
    this.#timing.stamp(item, undefined);
    const { pts = 0 } = item;
    const { start, stop = Infinity } = this.#span;
    this.full ||= pts >= stop;
    // Sound is cut at the edges. A picture belongs to the span that it starts in, so that none shows twice.
    const foreign = !this.#timing.audio && (pts >= stop || (pts < start && start > this.#segment.start));
    if (foreign || !this.#caps) return item.release();
    const buffer = clipRaw(item, this.#timing.audio ? this.#span : this.#segment, this.#timing.audio);
    if (!buffer) return;
    this.#kept.push({ buffer, caps: this.#caps });
    for (this.#bytes += buffer.size; this.#bytes > MOST_HELD && this.#kept.length > 1; this.#overflowed = true) {
      const oldest = this.#kept.shift()?.buffer;
      this.#bytes -= oldest?.size ?? 0;
      oldest?.release();
    }
  }

  async send(pad: SrcPad): Promise<Flow> {
    const { start, stop = start } = this.#span;
    if (this.#kept.length === 0) await pad.pushEvent({ type: 'gap', pts: start, duration: stop - start });
    for (let next; (next = this.#kept.pop());) {
      next.buffer.discont = false;
      pad.store({ type: 'caps', caps: next.caps });
      const flow = await pad.push(next.buffer);
      if (flow !== 'ok') return flow;
    }
    return 'ok';
  }

  release(): void {
    for (const { buffer } of this.#kept.splice(0)) buffer.release();
  }
}
