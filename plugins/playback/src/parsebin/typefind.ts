import { Adapter, Condition, Element, element, MediaBuffer, MediaError, nextSeqnum } from '@padlink/plugin-sdk';
import { findType } from '@padlink/plugin-sdk/autoplug';
import type {
  Caps,
  DownstreamEvent,
  Flow,
  MaybePromise,
  PullSource,
  SinkPad,
  SrcPad,
  TypefindInput,
} from '@padlink/plugin-sdk';

/** The most that is held of a stream that cannot be read twice, besides the tags that may come first. */
const MOST_HELD = 1 << 20;

function unknownType(start: Buffer): MediaError {
  if (start.length === 0) return new MediaError('empty', 'the file is empty');
  const isText = start.every((byte) => byte >= 0x20 || byte === 9 || byte === 10 || byte === 13);
  const html = isText && /<(!doctype html|html)/i.test(start.toString('latin1'));
  const found = html
    ? 'it is a web page'
    : isText
      ? 'it is text'
      : `it begins with the bytes ${start.toString('hex', 0, 8)}`;
  return new MediaError('unknown-type', `not a media format that any plugin recognises: ${found}`);
}

/** Recognises the format of a stream by its content, then passes the stream on unchanged. */
@element({
  name: 'typefind',
  klass: 'Generic',
  description: 'Finds the format of a stream from its content',
  sink: 'ANY',
  src: 'ANY',
})
export class Typefind extends Element {
  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => (this.#found ? this.#src.push(buffer) : this.#hold(buffer)),
    event: (event) => this.#event(event),
    pull: (source) => {
      this.#search = this.#searchByPulling(source).catch((error) => this.#fail(error));
      return true;
    },
  });

  readonly #src: SrcPad = this.addSrcPad('src', {
    range: (offset, size, into) => this.#sink.pullRange(offset, size, into),
  });
  readonly #held = new Adapter();
  readonly #changed = new Condition();
  #search: Promise<Flow> | undefined;
  #found = false;
  #ended = false;
  #starving = false;

  protected override start(): void {
    this.#held.clear();
    this.#search = undefined;
    this.#found = this.#ended = false;
  }

  protected override async halt(): Promise<void> {
    this.#changed.notify();
    await this.#search;
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (this.#found) return this.#sink.forward(event);
    switch (event.type) {
      case 'caps':
        this.#announce(event.caps);
        return this.#sink.forward(event);
      case 'eos':
        this.#ended = true;
        return this.#hold(new MediaBuffer()).then(() => this.#found && this.#sink.forward(event));
      case 'flush-start':
        this.#changed.notify();
        return this.#sink.forward(event);
      case 'flush-stop':
        return this.halt().then(() => (this.start(), this.#sink.forward(event)));
      case 'stream-start':
      case 'segment':
      case 'tag':
        this.#src.store(event);
        return true;
      default:
        return true;
    }
  }

  /** Resolves when the search wants more data, or has ended and sent on what was held. */
  async #hold(buffer: MediaBuffer): Promise<Flow> {
    this.#held.push(buffer.data);
    buffer.release();
    this.#starving = false;
    this.#changed.notify();
    const search = (this.#search ??= this.#searchHeld().catch((error) => this.#fail(error)));
    while (!this.#starving) {
      const flow = await Promise.race([search, this.#changed.wait()]);
      if (flow) return flow;
    }
    return 'ok';
  }

  async #searchHeld(): Promise<Flow> {
    const most = this.runtime.limits.get('tagBytes') + MOST_HELD;
    const peek = async (offset: number, length: number): Promise<Buffer> => {
      while (this.#held.size < Math.min(offset + length, most) && !this.#ended && !this.#sink.flushing) {
        this.#starving = true;
        this.#changed.notify();
        await this.#changed.wait();
      }
      return this.#held.peek(offset + length).subarray(offset);
    };
    if (!(await this.#find({ size: this.#sink.queryPeer({ type: 'duration', format: 'bytes' }), peek })))
      return 'flushing';
    return this.#src.push(new MediaBuffer(this.#held.take(this.#held.size), { offset: 0, discont: true }));
  }

  async #searchByPulling(source: PullSource): Promise<Flow> {
    const peek = async (offset: number, length: number): Promise<Buffer> => {
      const result = await this.#sink.pullRange(offset, length);
      return typeof result === 'string' ? Buffer.alloc(0) : result.data;
    };
    this.#src.store({ type: 'stream-start', stream: { id: this.path, type: 'unknown' } });
    if (!(await this.#find({ size: source.size, peek }))) return 'flushing';
    const flow = await this.#src.sendStored();
    if (flow !== 'ok') this.reportFlow(flow);
    else if (!this.#src.offerPull(source)) {
      // Downstream wants its data pushed, and a seek to the start sets the source doing that.
      void this.#sink.pushEvent({
        type: 'seek',
        format: 'bytes',
        start: 0,
        rate: 1,
        flush: false,
        seqnum: nextSeqnum(),
      });
    }
    return flow;
  }

  async #find(input: TypefindInput): Promise<boolean> {
    const found = await findType(this.runtime, { ...input, uri: this.#sink.queryPeer({ type: 'uri' }) });
    if (this.#sink.flushing) return false;
    if (!found) throw unknownType(await input.peek(0, 512));
    this.#announce(found.caps);
    this.#src.store({ type: 'caps', caps: found.caps });
    return true;
  }

  #announce(caps: Caps): void {
    this.#found = true;
    this.emit('have-type', caps);
  }

  #fail(error: unknown): Flow {
    this.postError(error);
    return 'error';
  }
}
