// The size that a WAV file states for its audio has 32 bits, and many writers let it wrap round or never fill it in.
import type { ByteReader } from '@padlink/plugin-sdk';

/** Sizes wrap round at this. */
export const WRAP = 2 ** 32;
/** So much data after the audio is no tag or padding that a writer added. */
export const MUCH_DATA = 256 << 10;
/** A larger chunk after the audio is taken for samples that look like the header of one. */
const LARGEST_TRAILING_CHUNK = 64 << 20;
const HEADER_SIZE = 9;

/** Whether the bytes at the end of the audio begin a chunk, a tag or another file, or are too few to matter. */
function beginsOther(bytes: Buffer): boolean {
  const beginsAt = (at: number): boolean => {
    const id = bytes.toString('latin1', at, at + 8);
    const size = Math.min(bytes.readUInt32LE(at + 4), bytes.readUInt32BE(at + 4));
    return /^(?:ID3|TAG|APETAGEX|RIF[FX]|RF64)/.test(id) || (/^[\w ]{4}/.test(id) && size < LARGEST_TRAILING_CHUNK);
  };
  return bytes.length < HEADER_SIZE || beginsAt(0) || (bytes[0] === 0 && beginsAt(1));
}

/** Whether the audio plainly ends so many bytes ahead. A pipe has to hold those. */
export async function endsAfter(input: ByteReader, length: number): Promise<boolean> {
  const { position, seekable, size = Infinity } = input;
  if (size - position - length < MUCH_DATA) return true;
  if (seekable) input.seek(position + length);
  const skip = seekable ? 0 : length;
  const isEnd = beginsOther((await input.peek(skip + HEADER_SIZE)).subarray(skip));
  input.seek(position);
  return isEnd || (size === Infinity && (await input.peek(skip + MUCH_DATA)).length < skip + MUCH_DATA);
}

/** The size of the audio ahead in a file that is too large to state it, or undefined if it goes on to the end. */
export async function unwrapped(input: ByteReader, stated: number, fileSize: number): Promise<number | undefined> {
  const wraps = Math.max(0, Math.floor((fileSize - input.position - stated) / WRAP));
  const size = stated + wraps * WRAP;
  const isEnd = input.seekable ? await endsAfter(input, size) : fileSize - input.position - size < MUCH_DATA;
  return isEnd ? size : undefined;
}
