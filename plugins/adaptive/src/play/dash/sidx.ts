import { MediaError } from '@padlink/plugin-sdk';
import type { ByteRange } from '@padlink/plugin-sdk';
import type { Loader, Resource } from '@padlink/plugin-sdk/adaptive';

/** An index may list further ones. */
const MOST_INDEXES = 1000;
/** As long as a `sidx` box can be. */
const LONGEST_BOX = 40 + 12 * 0xffff;
const FIRST_GUESS = 4096;

interface Entry {
  readonly start: bigint;
  readonly duration: bigint;
  readonly range: ByteRange;
  readonly isIndex: boolean;
}

/** The fragments of a file. */
export interface Sidx {
  readonly timescale: bigint;
  readonly entries: readonly Entry[];
}

/** `position` is that of the bytes in their file. It throws a `RangeError` if they end too soon. */
function parse(bytes: Buffer, position: number): Sidx {
  let box = 0;
  while (bytes.toString('latin1', box + 4, box + 8) !== 'sidx') box += Math.max(8, bytes.readUInt32BE(box));
  const isLong = bytes[box + 8] === 1;
  const timescale = BigInt(bytes.readUInt32BE(box + 16));
  const field = (at: number): bigint => (isLong ? bytes.readBigUInt64BE(at) : BigInt(bytes.readUInt32BE(at)));
  let start = field(box + 20);
  let offset = position + box + bytes.readUInt32BE(box) + Number(field(box + (isLong ? 28 : 24)));
  const list = box + (isLong ? 40 : 32);
  const entries = Array.from({ length: bytes.readUInt16BE(list - 2) }, (_, index) => {
    const size = bytes.readUInt32BE(list + 12 * index);
    const duration = BigInt(bytes.readUInt32BE(list + 12 * index + 4));
    const entry = {
      start,
      duration,
      range: { start: offset, end: (offset += size & 0x7fffffff) },
      isIndex: size >= 2 ** 31,
    };
    start += duration;
    return entry;
  });
  if (timescale === 0n || !Number.isSafeInteger(offset)) throw new RangeError('no index');
  return { timescale, entries: entries.filter(({ duration, range }) => duration > 0n && range.end > range.start) };
}

export async function readSidx({ uris, range }: Resource, loader: Loader, signal: AbortSignal): Promise<Sidx> {
  const load = async ({ start, end }: ByteRange, length: number): Promise<Sidx> => {
    const { bytes } = await loader.load({ uris, range: { start, end: Math.min(end, start + length) } }, signal);
    try {
      return parse(bytes, start);
    } catch (cause) {
      if (bytes.length === length && length < LONGEST_BOX) return load({ start, end }, LONGEST_BOX);
      throw new MediaError('corrupt', `the bytes from ${start} on are not the index that the manifest says`, { cause });
    }
  };
  const { timescale, entries: top } = await load(range!, LONGEST_BOX);
  const entries: Entry[] = [];
  let count = 0;
  for (let pending = top.toReversed(), entry; (entry = pending.pop());) {
    if (!entry.isIndex) entries.push(entry);
    else if (++count > MOST_INDEXES) throw new MediaError('unsupported', `a file has over ${MOST_INDEXES} indexes`);
    else pending = pending.concat((await load(entry.range, FIRST_GUESS)).entries.toReversed());
  }
  return { timescale, entries };
}
