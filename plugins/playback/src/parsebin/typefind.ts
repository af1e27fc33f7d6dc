import {
  Adapter,
  after,
  Condition,
  Element,
  element,
  isSticky,
  MediaBuffer,
  MediaError,
  nextSeqnum,
} from '@padlink/plugin-sdk';
import { findType } from '@padlink/plugin-sdk/autoplug';
import type { FoundType } from '@padlink/plugin-sdk/autoplug';
import type {
  Caps,
  DownstreamEvent,
  Flow,
  FlowResult,
  MaybePromise,
  PullSource,
  SinkPad,
  SrcPad,
  TypefindInput,
} from '@padlink/plugin-sdk';

/** The most that is held of a stream that cannot be read twice, besides the tags that may come first. */
const MOST_HELD = 1 << 20;

/** How sure a typefinder must be of a live stream of which less has arrived than it wanted to see. */
const SURE = 95;

/** `advice` names the plugins that might have known the format. */
function unknownType(start: Buffer, advice: readonly string[]): MediaError {
  if (start.length === 0) return new MediaError('empty', 'the file is empty');
  const isText = start.every((byte) => byte >= 0x20 || byte === 9 || byte === 10 || byte === 13);
  const html = isText && /<(!doctype html|html)/i.test(start.toString('latin1'));
  const found = html
    ? 'it is a web page'
    : isText
      ? 'it is text'
      : `it begins with the bytes ${start.toString('hex', 0, 8)}`;
  if (advice.length > 0 && !html)
    return new MediaError('unknown-type', `cannot tell the format (${found}), and ${advice.join('; ')}`);
  return new MediaError('unknown-type', `not a media format that any plugin recognises: ${found}`);
}

/** Recognises the format of a stream by its content, then passes the stream on unchanged. */
@element({
  name: 'typefind',
  klass: 'Generic/Analyzer',
  description: 'Finds the format of a stream from its content',
  sink: 'ANY',
  src: 'ANY',
})
export class Typefind extends Element {
  /** @internal Upstream has offered random access, so no events will come from it. */
  _isPulled = false;
  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => (this.#found ? this.#src.push(buffer) : this.#hold(buffer)),
    event: (event) => this.#event(event),
    pull: (source) => {
      this._isPulled = true;
      this.#search = this.#searchByPulling(source).catch((error) => this.#fail(error));
      return true;
    },
  });

  readonly #src: SrcPad = this.addSrcPad('src', {
    range: (offset, size, into) => this.#sink.pullRange(offset, size, into),
  });
  /** What has come during the search, in order, and the bytes of its buffers. */
  #waiting: (MediaBuffer | DownstreamEvent)[] = [];
  readonly #held = new Adapter();
  readonly #changed = new Condition();
  #search: Promise<Flow> | undefined;
  /** The answers that the search has given, the latest last, and how to ask it for another. */
  #answers: FoundType[] = [];
  #searchAgain: (() => Promise<FoundType | undefined>) | undefined;
  #found = false;
  #ended = false;
  #starving = false;

  /** @internal Gives the next best format, for when nothing reads the one found. The data must be held at its caps. */
  async _reconsider(): Promise<Caps | undefined> {
    if (!this.#searchAgain) return undefined;
    this.#found = false;
    const found = await this.#searchAgain().finally(() => (this.#found = true));
    if (!found || this.#sink.flushing) return undefined;
    this.#adopt(found);
    return found.caps;
  }

  protected override start(): void {
    this.#answers = [];
    this.#searchAgain = undefined;
    this.#search = undefined;
    this.#found = false;
    this.#ended = false;
  }

  protected override async halt(): Promise<void> {
    this.#changed.notify();
    await this.#search;
    this.#held.clear();
    for (const item of this.#waiting.splice(0)) if (item instanceof MediaBuffer) item.release();
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (this.#found) return this.#sink.forward(event);
    switch (event.type) {
      case 'caps':
        this.#announce(event.caps);
        return this.#sink.forward(event);
      case 'eos':
        this.#ended = true;
        return this.#searchOn().then(() => this.#found && this.#sink.forward(event));
      case 'flush-start':
        this.#changed.notify();
        return this.#sink.forward(event);
      case 'flush-stop':
        return this.halt().then(() => (this.start(), this.#sink.forward(event)));
      default:
        if (this.#waiting.length > 0) this.#waiting.push(event);
        else if (isSticky(event)) this.#src.store(event);
        else return after(this.#src.pushEvent(event), () => true);
        return true;
    }
  }

  #hold(buffer: MediaBuffer): FlowResult {
    if (buffer.size === 0) {
      buffer.release();
      return 'ok';
    }
    this.#held.push(buffer.data);
    this.#waiting.push(buffer);
    return this.#searchOn();
  }

  /** Resolves when the search wants more data, or has ended and sent on what was held. */
  async #searchOn(): Promise<Flow> {
    this.#starving = false;
    this.#changed.notify();
    const search = (this.#search ??= this.#searchHeld().catch((error) => this.#fail(error)));
    while (!this.#starving) {
      const flow = await Promise.race([search, this.#changed.wait()]);
      if (flow) return flow;
    }
    return 'ok';
  }

  /** A live stream is judged on what has arrived, and again as more does, since waiting would delay all of it. */
  async #searchHeld(): Promise<Flow> {
    const most = this.runtime.limits.get('tagBytes') + MOST_HELD;
    const live = this.#sink.queryPeer({ type: 'latency' })?.live ?? false;
    const mayGrowTo = (size: number): boolean =>
      this.#held.size < Math.min(size, most) && !this.#ended && !this.#sink.flushing;
    const growTo = async (size: number): Promise<void> => {
      while (mayGrowTo(size)) {
        this.#starving = true;
        this.#changed.notify();
        await this.#changed.wait();
      }
    };
    let wasShort = false;
    const peek = async (offset: number, length: number): Promise<Buffer> => {
      if (!live) await growTo(offset + length);
      wasShort ||= mayGrowTo(offset + length);
      return this.#held.peek(offset + length).subarray(offset);
    };
    const input = { size: this.#sink.queryPeer({ type: 'duration', format: 'bytes' }), peek };
    const search = async (): Promise<FoundType | undefined> => {
      let found = await this.#guess(input);
      while (wasShort && (found?.probability ?? 0) < SURE) {
        wasShort = false;
        // Growing by a share keeps the number of searches low, however small the buffers.
        await growTo(Math.ceil((this.#held.size * 9) / 8));
        found = await this.#guess(input);
      }
      return found;
    };
    if (!(await this.#conclude(search, input))) return 'flushing';
    // The bytes stay held while the caps are judged, as the search may have to go on.
    await this.#src.sendStored();
    return this.#sendWaiting();
  }

  async #sendWaiting(): Promise<Flow> {
    this.#held.clear();
    const items = this.#waiting.splice(0);
    const first = items.at(0);
    if (first instanceof MediaBuffer) first.discont = true;
    let flow: Flow = 'ok';
    for (const item of items) {
      if (!(item instanceof MediaBuffer)) await this.#src.pushEvent(item);
      else if (flow === 'ok') flow = await this.#src.push(item);
      else item.release();
    }
    return flow;
  }

  async #searchByPulling(source: PullSource): Promise<Flow> {
    const peek = async (offset: number, length: number): Promise<Buffer> => {
      const result = await this.#sink.pullRange(offset, length);
      return typeof result === 'string' ? Buffer.alloc(0) : result.data;
    };
    this.#src.store({ type: 'stream-start', stream: { id: this.path, type: 'unknown' } });
    const input = { size: source.size, peek };
    if (!(await this.#conclude(() => this.#guess(input), input))) return 'flushing';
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

  #guess(input: TypefindInput): Promise<FoundType | undefined> {
    return findType(this.runtime, { ...input, uri: this.#sink.queryPeer({ type: 'uri' }) }, this.#answers);
  }

  async #conclude(search: () => Promise<FoundType | undefined>, input: TypefindInput): Promise<boolean> {
    const found = await search();
    if (this.#sink.flushing) return false;
    if (!found) throw unknownType(await input.peek(0, 512), await this.runtime.resolver.adviseOnFormats());
    this.#searchAgain = search;
    this.#adopt(found);
    return true;
  }

  #adopt(found: FoundType): void {
    this.#answers.push(found);
    this.#announce(found.caps);
    this.#src.store({ type: 'caps', caps: found.caps });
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
