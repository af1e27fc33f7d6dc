import { MediaError } from '@padlink/plugin-sdk';

/** One message of RTMP. */
export interface Message {
  readonly type: number;
  /** Milliseconds, which start again from zero after 32 bits. */
  readonly time: number;
  /** The message stream, which is 0 for the connection itself. */
  readonly stream: number;
  readonly data: Buffer;
}

export const FIRST_CHUNK_SIZE = 128;
/** The most that a header can state. */
export const LARGEST_MESSAGE = 0xffffff;
const MOST_CHUNK_STREAMS = 64;
/** In the place of a timestamp, it says that one of 32 bits follows the header. */
const EXTENDED = 0xffffff;
/** By the type of a chunk, which leaves out ever more of what the one before it stated. */
const HEADER_SIZES = [11, 7, 3, 0];

/** What the chunks of one chunk stream have stated so far, and its unfinished message. */
class ChunkStream {
  type = 0;
  stream = 0;
  length = 0;
  time = 0;
  /** The latest timestamp field, which a message that has none adds again. */
  delta = 0;
  isExtended = false;
  data: Buffer | undefined;
  filled = 0;
}

/** Puts messages together from chunks, however the bytes are cut. */
export class ChunkReader {
  chunkSize = FIRST_CHUNK_SIZE;
  /** The most bytes of a message. Those that are unfinished may have twice that in all. */
  largestMessage = LARGEST_MESSAGE;
  readonly #streams = new Map<number, ChunkStream>();
  /** The beginning of a header. */
  #rest: Buffer = Buffer.alloc(0);
  /** The stream of the chunk whose body is arriving, and how much of that is to come. */
  #open: ChunkStream | undefined;
  #left = 0;
  /** Older peers do not repeat an extended timestamp in a chunk of type 3. */
  #repeatsExtended = true;

  /** A change of `chunkSize` between two messages holds from the next chunk on. */
  *read(more: Buffer): Generator<Message> {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, more]) : more;
    let at = 0;
    while (at < bytes.length) {
      if (!this.#open) at += this.#readHeader(bytes.subarray(at));
      const open = this.#open;
      if (!open?.data) break;
      const copied = bytes.copy(open.data, open.filled, at, Math.min(bytes.length, at + this.#left));
      at += copied;
      open.filled += copied;
      if ((this.#left -= copied) === 0) this.#open = undefined;
      if (open.filled < open.length) continue;
      const { type, time, stream, data } = open;
      open.data = undefined;
      yield { type, time, stream, data };
    }
    this.#rest = bytes.subarray(at);
  }

  /** Forgets the unfinished message of a chunk stream. */
  abort(id: number): void {
    const stream = this.#streams.get(id);
    if (stream) stream.data = undefined;
  }

  /** Opens a chunk and gives the size of its header, or gives 0 if that is not whole yet. */
  #readHeader(bytes: Buffer): number {
    const kind = bytes[0] >> 6;
    const short = bytes[0] & 63;
    const at = short < 2 ? short + 2 : 1;
    const end = at + HEADER_SIZES[kind];
    if (bytes.length < end) return 0;
    const stream = this.#streamOf(short < 2 ? 64 + bytes.readUIntLE(1, short + 1) : short, kind);
    const stated = kind < 3 ? bytes.readUIntBE(at, 3) : undefined;
    const isExtended = stated === undefined ? this.#isRepeated(stream, bytes.subarray(end)) : stated === EXTENDED;
    if (isExtended && bytes.length < end + 4) return 0;
    if (stated !== undefined) {
      if (stream.data) throw new MediaError('corrupt', 'a message begins in the middle of another');
      stream.isExtended = isExtended;
      stream.delta = isExtended ? bytes.readUInt32BE(end) : stated;
    }
    if (kind < 2) {
      stream.length = bytes.readUIntBE(at + 3, 3);
      stream.type = bytes[at + 6];
    }
    if (kind === 0) {
      stream.time = 0;
      stream.stream = bytes.readUInt32LE(at + 7);
    }
    if (!stream.data) this.#begin(stream);
    this.#open = stream;
    this.#left = Math.min(this.chunkSize, stream.length - stream.filled);
    return isExtended ? end + 4 : end;
  }

  /** Whether a chunk of type 3 has an extended timestamp, as far as the bytes after its header show. */
  #isRepeated({ isExtended, data, delta, time }: ChunkStream, next: Buffer): boolean {
    if (!isExtended || !data) return isExtended && this.#repeatsExtended;
    // Some repeat the field, and others the time that it led to.
    const fits = (value: number): boolean =>
      next.subarray(0, 4).every((byte, i) => byte === ((value >>> (24 - 8 * i)) & 255));
    return (this.#repeatsExtended = fits(delta) || fits(time));
  }

  #streamOf(id: number, kind: number): ChunkStream {
    const known = this.#streams.get(id);
    if (known) return known;
    // librtmp begins its stream of control messages with type 1.
    if (kind > 1) throw new MediaError('corrupt', 'a chunk continues a stream that has not begun');
    if (this.#streams.size === MOST_CHUNK_STREAMS)
      throw new MediaError('corrupt', `it uses more than ${MOST_CHUNK_STREAMS} chunk streams`);
    const stream = new ChunkStream();
    this.#streams.set(id, stream);
    return stream;
  }

  #begin(stream: ChunkStream): void {
    const most = this.largestMessage;
    let unfinished = stream.length;
    for (const { data } of this.#streams.values()) unfinished += data?.length ?? 0;
    if (stream.length > most) throw new MediaError('corrupt', `a message has more than ${most} bytes`);
    if (unfinished > 2 * most) throw new MediaError('corrupt', `unfinished messages have more than ${2 * most} bytes`);
    stream.time = (stream.time + stream.delta) >>> 0;
    stream.data = Buffer.allocUnsafe(stream.length);
    stream.filled = 0;
  }
}

/** The chunks of a message, on a chunk stream from 2 to 63. Each message states all about itself. */
export function writeChunks({ type, time, stream, data }: Message, id: number, chunkSize: number): Buffer {
  const extension = time >= EXTENDED ? 4 : 0;
  const count = Math.max(1, Math.ceil(data.length / chunkSize));
  const bytes = Buffer.allocUnsafe(HEADER_SIZES[0] + count * (1 + extension) + data.length);
  bytes[0] = id;
  bytes.writeUIntBE(Math.min(time, EXTENDED), 1, 3);
  bytes.writeUIntBE(data.length, 4, 3);
  bytes[7] = type;
  let at = bytes.writeUInt32LE(stream, 8);
  for (let i = 0; i < count; i++) {
    if (i > 0) bytes[at++] = 0xc0 | id;
    if (extension) at = bytes.writeUInt32BE(time, at);
    at += data.copy(bytes, at, i * chunkSize, Math.min(data.length, (i + 1) * chunkSize));
  }
  return bytes;
}
