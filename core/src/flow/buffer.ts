// The global of that name is a getter, which shows in the cost of a buffer.
import { Buffer } from 'node:buffer';
import { channel } from 'node:diagnostics_channel';

/** What `SHARE` publishes: a buffer has got one more holder. */
export interface ShareTrace {
  readonly buffer: MediaBuffer;
  readonly share: MediaBuffer;
}

export const SHARE = channel('padlink.share');

/** Memory that a native library holds. Only the package that made it knows what is inside. */
export interface NativeMemory {
  /** What sort of memory it is, such as `ffmpeg/frame`, as the `allocation` query names it. */
  readonly kind?: string;
  /** The garbage collector looks after it, so a buffer can still read it after its release. */
  readonly collected?: boolean;
  /** The length of what `read` returns. */
  readonly size: number;
  /** Copies the bytes into memory that JavaScript owns. */
  read(): Buffer;
  /** Called once, when the last buffer that holds it is released; never if it is `collected`. */
  free(): void;
}

/** What a buffer says about its bytes. */
export interface BufferInfo {
  /** When to present it, in the time of its segment. */
  pts?: number;
  /** When to decode it. */
  dts?: number;
  /** How long it plays. */
  duration?: number;
  /** Its place in the stream: a byte offset, or a frame or sample number. */
  offset?: number;
  /** It does not follow on from the buffer before. */
  discont?: boolean;
  /** It cannot be decoded without earlier buffers: it is not a keyframe. */
  delta?: boolean;
  /** It ends a unit of the stream, as the last packet of a picture does, or begins a talkspurt. */
  marker?: boolean;
  /** It holds set-up for a decoder or demuxer, which a receiver that joins late needs first. */
  header?: boolean;
  /** Some of its data is known to be missing or damaged. */
  corrupt?: boolean;
  /** No other buffer refers to it, so dropping it damages nothing else. */
  droppable?: boolean;
  /** Later buffers may need it to decode, but it is not to be presented, as where an edit list hides it. */
  decodeOnly?: boolean;
  /** Values that travel with it. Transforms carry them over. */
  meta?: BufferMeta;
}

/** Metadata by name. */
export interface BufferMeta {
  /** `declareMeta` gives a typed way to one value. */
  readonly [name: string]: unknown;
}

const NO_BYTES = Buffer.alloc(0);

/**
 * A piece of media. Pushing hands it over: whoever has it last calls `release`. Forgetting to do so only keeps native
 * memory until the garbage collector runs.
 */
export class MediaBuffer implements BufferInfo {
  /** {@inheritDoc BufferInfo.pts} */
  pts: number | undefined = undefined;
  /** {@inheritDoc BufferInfo.dts} */
  dts: number | undefined = undefined;
  /** {@inheritDoc BufferInfo.duration} */
  duration: number | undefined = undefined;
  /** {@inheritDoc BufferInfo.offset} */
  offset: number | undefined = undefined;
  /** {@inheritDoc BufferInfo.discont} */
  discont = false;
  /** {@inheritDoc BufferInfo.delta} */
  delta = false;
  /** {@inheritDoc BufferInfo.marker} */
  marker = false;
  /** {@inheritDoc BufferInfo.header} */
  header = false;
  /** {@inheritDoc BufferInfo.corrupt} */
  corrupt = false;
  /** {@inheritDoc BufferInfo.droppable} */
  droppable = false;
  /** {@inheritDoc BufferInfo.decodeOnly} */
  decodeOnly = false;
  /** {@inheritDoc BufferInfo.meta} */
  meta: BufferMeta | undefined = undefined;
  #bytes: Buffer | undefined;
  #handle: { memory: NativeMemory; holders: number } | undefined;
  #loan: { giveBack: () => unknown; holders: number } | undefined;
  #shared = false;

  /** Takes over `content` without copying it. Pass another buffer as `info` to copy its times, flags and metadata. */
  constructor(content: ArrayBufferView | NativeMemory = NO_BYTES, info?: BufferInfo) {
    if (content instanceof Buffer) this.#bytes = content;
    else if (ArrayBuffer.isView(content))
      this.#bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
    else this.#handle = { memory: content, holders: 1 };
    if (info) this.#describe(info);
  }

  /** The number of bytes. Asking does not copy native memory. */
  get size(): number {
    return this.#bytes?.length ?? this.#handle?.memory.size ?? 0;
  }

  /** The bytes, to read. Native memory is copied the first time. */
  get data(): Buffer {
    if (this.#bytes !== undefined) return this.#bytes;
    if (!this.#handle) throw new Error('this buffer was released before it was read; keep `buffer.share()` instead');
    return (this.#bytes = this.#handle.memory.read());
  }

  /** The native memory behind it, until it is released or written to. */
  get native(): NativeMemory | undefined {
    return this.#handle?.memory;
  }

  /** The bytes, to change. They are copied first if another buffer shares them. */
  writable(): Buffer {
    const bytes = this.#shared && this.#bytes ? Buffer.from(this.#bytes) : this.data;
    if (!this.#shared) this.#loan = undefined;
    this.#shared = false;
    this.release();
    this.#handle = undefined;
    return (this.#bytes = bytes);
  }

  /** Another buffer with the same content, which is not copied. Each is released on its own. */
  share(): MediaBuffer {
    const other = new MediaBuffer(NO_BYTES, this);
    other.#bytes = this.#bytes;
    other.#handle = this.#handle;
    other.#loan = this.#loan;
    if (this.#handle) this.#handle.holders++;
    if (this.#loan) this.#loan.holders++;
    other.#shared = this.#shared = true;
    if (SHARE.hasSubscribers) SHARE.publish({ buffer: this, share: other } satisfies ShareTrace);
    return other;
  }

  /** A buffer of some of the bytes, which are not copied. It has no times unless `info` gives them. */
  slice(start: number, end?: number, info?: BufferInfo): MediaBuffer {
    const part = new MediaBuffer(this.data.subarray(start, end), info);
    part.#shared = this.#shared = true;
    this.#loan = undefined;
    return part;
  }

  /** Makes sure that its bytes stay as they are after it is released, by keeping them from going back to a pool. */
  keep(): this {
    this.#loan = undefined;
    return this;
  }

  /** Lets go of native memory. Bytes that were already read stay readable, and releasing twice does no harm. */
  release(): void {
    const handle = this.#handle;
    const loan = this.#loan;
    this.#loan = undefined;
    if (handle !== undefined && !handle.memory.collected) {
      this.#handle = undefined;
      if (--handle.holders === 0) handle.memory.free();
    }
    if (loan !== undefined && --loan.holders === 0) loan.giveBack();
  }

  /** @internal Its bytes belong to a pool. A holder that forgets the loan keeps them from ever going back. */
  _lend(giveBack: () => unknown): this {
    this.#loan = { giveBack, holders: 1 };
    return this;
  }

  #describe(info: BufferInfo): void {
    this.pts = info.pts;
    this.dts = info.dts;
    this.duration = info.duration;
    this.offset = info.offset;
    this.discont = info.discont ?? false;
    this.delta = info.delta ?? false;
    this.marker = info.marker ?? false;
    this.header = info.header ?? false;
    this.corrupt = info.corrupt ?? false;
    this.droppable = info.droppable ?? false;
    this.decodeOnly = info.decodeOnly ?? false;
    this.meta = info.meta;
  }
}
