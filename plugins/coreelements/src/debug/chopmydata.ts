import { Adapter, after, element, MAX_INT, MediaBuffer, property, Transform } from '@padlink/plugin-sdk';
import type { DownstreamEvent, MaybePromise } from '@padlink/plugin-sdk';

const BREAKS = ['stream-start', 'caps', 'segment', 'gap', 'segment-done', 'stream-group-done', 'eos'];
const SIZE = { type: 'int', min: 1, max: MAX_INT } as const;

/** Cuts a stream into buffers of random sizes, to test what reads it. The last may be shorter, so no byte is lost. */
@element({ name: 'chopmydata', klass: 'Generic', description: 'Cuts data into pieces of random size', caps: 'ANY' })
export class ChopMyData extends Transform {
  @property({ ...SIZE, description: 'The fewest bytes in a buffer' })
  minSize = 1;

  @property({ ...SIZE, description: 'The most bytes in a buffer, unless min-size is more' })
  maxSize = 4096;

  @property({ ...SIZE, description: 'Sizes are multiples of this' })
  stepSize = 1;

  readonly #bytes = new Adapter();
  #nextSize: number | undefined;
  /** The timestamp of the input in which the next piece begins. */
  #pts: number | undefined;

  protected override flush(): void {
    this.#bytes.clear();
  }

  protected override stop(): void {
    this.flush();
  }

  protected *transform({ data, pts }: MediaBuffer): Generator<MediaBuffer> {
    if (this.#bytes.size === 0) this.#pts = pts;
    this.#bytes.push(data);
    while (this.#bytes.size >= (this.#nextSize ??= this.#randomSize())) {
      const piece = this.#cut(this.#nextSize);
      this.#nextSize = undefined;
      this.#pts = pts;
      yield piece;
    }
  }

  /** The base class drains only streams that have caps, which bytes from a file do not. */
  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    const drains = this.#bytes.size > 0 && BREAKS.includes(event.type);
    return after(drains ? this.pushOutput(this.#cut(this.#bytes.size)) : 'ok', () => super.sinkEvent(event));
  }

  #cut(size: number): MediaBuffer {
    return new MediaBuffer(Buffer.from(this.#bytes.take(size)), { pts: this.#pts });
  }

  #randomSize(): number {
    const least = Math.ceil(this.minSize / this.stepSize);
    const most = Math.max(least, Math.floor(this.maxSize / this.stepSize));
    return this.stepSize * (least + Math.floor(Math.random() * (most - least + 1)));
  }
}
