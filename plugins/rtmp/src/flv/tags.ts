import { Adapter, MediaError } from '@padlink/plugin-sdk';

/** A tag of FLV, which RTMP carries as a message of the same type. */
export interface Tag {
  readonly type: number;
  /** Milliseconds, which start again from zero after 32 bits. */
  readonly time: number;
  readonly data: Buffer;
}

export const AUDIO = 8;
export const VIDEO = 9;
export const DATA = 18;
/** It announces sound and pictures, as RTMP does not say which will come. */
export const FILE_HEADER = Buffer.from('FLV\x01\x05\0\0\0\x09\0\0\0\0', 'latin1');

const HEADER_SIZE = 11;
/** The length of a tag follows it. */
const FOOTER_SIZE = 4;

const isTagType = (type: number): boolean => type === AUDIO || type === VIDEO || type === DATA;
const sizeOf = (tag: Buffer): number => HEADER_SIZE + tag.readUIntBE(1, 3);

function tagOf(bytes: Buffer): Tag {
  const time = bytes[7] * 2 ** 24 + bytes.readUIntBE(4, 3);
  return { type: bytes[0], time, data: bytes.subarray(HEADER_SIZE, sizeOf(bytes)) };
}

export function writeTag({ type, time, data }: Tag): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_SIZE + data.length + FOOTER_SIZE).fill(0, 0, HEADER_SIZE);
  bytes[0] = type;
  bytes.writeUIntBE(data.length, 1, 3);
  bytes.writeUIntBE(time & 0xffffff, 4, 3);
  bytes[7] = time >>> 24;
  data.copy(bytes, HEADER_SIZE);
  bytes.writeUInt32BE(HEADER_SIZE + data.length, HEADER_SIZE + data.length);
  return bytes;
}

/** The tags in an aggregate message. The first has the `time` of the message, and the others keep their distance. */
export function* splitAggregate(bytes: Buffer, time: number): Generator<Tag> {
  let offset: number | undefined;
  for (let rest = bytes; rest.length > 0; rest = rest.subarray(sizeOf(rest) + FOOTER_SIZE)) {
    if (rest.length < HEADER_SIZE || rest.length < sizeOf(rest))
      throw new MediaError('corrupt', 'an aggregate message ends in the middle of a part');
    const tag = tagOf(rest);
    offset ??= time - tag.time;
    if (isTagType(tag.type)) yield { ...tag, time: (tag.time + offset) >>> 0 };
  }
}

/** Cuts FLV into tags, however its bytes arrive. Files may follow each other, and a stream may lack its header. */
export class TagReader {
  readonly #input = new Adapter();
  #toSkip = 0;
  #position = 0;

  /** Whether it has the beginning of a tag. */
  get isInTag(): boolean {
    return this.#input.size > 0;
  }

  push(bytes: Buffer): void {
    this.#input.push(bytes);
  }

  /** The next tag that is whole. */
  next(): Tag | undefined {
    const input = this.#input;
    for (;;) {
      this.#toSkip -= input.skip(this.#toSkip);
      const header = input.peek(HEADER_SIZE);
      if (header.length < HEADER_SIZE) return undefined;
      if (header.toString('latin1', 0, 3) !== 'FLV') return this.#take(header);
      this.#toSkip = Math.max(FILE_HEADER.length, header.readUInt32BE(5) + FOOTER_SIZE);
      this.#position += this.#toSkip;
    }
  }

  #take(header: Buffer): Tag | undefined {
    if (!isTagType(header[0]) || header.readUIntBE(8, 3) !== 0)
      throw this.#position === 0
        ? new MediaError('wrong-type', 'RTMP carries FLV, and this is something else; put flvmux before the sink')
        : new MediaError('corrupt', `the FLV data is damaged at byte ${this.#position}`);
    const size = sizeOf(header);
    if (this.#input.size < size) return undefined;
    this.#toSkip = FOOTER_SIZE;
    this.#position += size + FOOTER_SIZE;
    return tagOf(this.#input.take(size));
  }
}
