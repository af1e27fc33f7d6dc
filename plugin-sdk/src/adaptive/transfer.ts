import { Bin, Element, MediaError } from '@padlink/core';
import type { Flow, MediaBuffer, Message, Runtime, SinkPad } from '@padlink/core';
import { Condition, element } from '@padlink/core/plugin';
import { SourceSession } from '../net/source-session.js';
import type { ByteRange, Session } from '../net/source-session.js';

const BLOCK = 64 * 1024;

/** Takes what a source pushes, one buffer at a time, unless it is to pull. */
@element({ name: 'transferoutlet', klass: 'Generic', description: 'Takes the bytes of one file', sink: 'ANY' })
class Outlet extends Element {
  readonly changed = new Condition();
  readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#hold(buffer),
    event: ({ type }) => {
      this.hasEnded ||= type === 'eos';
      this.changed.notify();
      return true;
    },
    pull: () => (this.pulls = this.mayPull),
  });
  mayPull = false;
  pulls = false;
  hasEnded = false;
  held: Buffer | undefined;

  protected override halt(): void {
    this.changed.notify();
  }

  async #hold(buffer: MediaBuffer): Promise<Flow> {
    this.held = buffer.data;
    buffer.release();
    this.changed.notify();
    while (this.held && !this.sink.flushing) await this.changed.wait();
    return this.sink.flushing ? 'flushing' : 'ok';
  }
}

/** One reading of one URI, by the source that the registry has for it. Its messages go no further. */
@element({ name: 'transfer', klass: 'Generic/Bin', description: 'Reads one file that a manifest names' })
export class Transfer extends Bin {
  #outlet!: Outlet;
  #failure: MediaError | undefined;
  #position = 0;
  #range: ByteRange = { start: 0, end: Infinity };
  #forget = (): void => {};

  /** The caller must call `end`. */
  static async begin(
    runtime: Runtime,
    { uri, range, session }: { uri: string; range: ByteRange | undefined; session: Session | undefined },
    signal: AbortSignal,
  ): Promise<Transfer> {
    const [transfer, source, outlet] = await Promise.all([
      runtime.make(Transfer),
      runtime.makeForUri(uri),
      runtime.make(Outlet),
    ]);
    signal.throwIfAborted();
    session?.share(source, range);
    transfer.#outlet = outlet;
    transfer.#range = range ?? transfer.#range;
    outlet.mayPull = range !== undefined;
    transfer.add(source, outlet);
    source.link(outlet);
    const abort = (): void => void transfer.end();
    signal.addEventListener('abort', abort);
    transfer.#forget = () => signal.removeEventListener('abort', abort);
    await transfer.setState('paused').catch(async (error: unknown) => {
      await transfer.end();
      throw error;
    });
    return transfer;
  }

  /** Where the bytes come from, after redirects. */
  get uri(): string | undefined {
    return this.#outlet.sink.queryPeer({ type: 'uri' });
  }

  get session(): Session | undefined {
    return this.#outlet.sink.queryPeer(SourceSession.create());
  }

  /** The next bytes, or none at the end. */
  async read(): Promise<Buffer | undefined> {
    const { start, end } = this.#range;
    if (this.#outlet.pulls) this.#position = Math.max(this.#position, start);
    while (this.#position < end) {
      const from = this.#position;
      const bytes = await (this.#outlet.pulls ? this.#pull(Math.min(BLOCK, end - from)) : this.#take());
      if (this.#failure) throw this.#failure;
      if (!bytes) break;
      this.#position += bytes.length;
      if (this.#position > start) return bytes.subarray(Math.max(0, start - from), end - from);
    }
    return undefined;
  }

  async end(): Promise<void> {
    this.#forget();
    this.#fail(new MediaError('read', 'the transfer was stopped'));
    await this.setState('null');
  }

  protected override interceptMessage(message: Message): boolean {
    if (message.type === 'error' || (message.type === 'warning' && message.error.lost)) this.#fail(message.error);
    return true;
  }

  #fail(error: MediaError): void {
    this.#failure ??= error;
    this.#outlet.changed.notify();
  }

  async #pull(size: number): Promise<Buffer | undefined> {
    const result = await this.#outlet.sink.pullRange(this.#position, size);
    if (typeof result === 'string') return undefined;
    const { data } = result;
    result.release();
    return data;
  }

  async #take(): Promise<Buffer | undefined> {
    const outlet = this.#outlet;
    while (!outlet.held && !outlet.hasEnded && !this.#failure) await outlet.changed.wait();
    const { held } = outlet;
    outlet.held = undefined;
    outlet.changed.notify();
    return held;
  }
}
