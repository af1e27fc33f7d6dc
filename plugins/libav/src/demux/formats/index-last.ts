import type { ByteReader } from '@padlink/plugin-sdk';
import { CONTAINER_SEARCH, findContainer, mayFollowJunk, OPENING_SIZE } from '../../containers/signatures.js';

/** Tells from the start of a file that its packets cannot be found without seeking. */
export type IndexLast = (input: Pick<ByteReader, 'peek'>) => Promise<boolean>;

/** What comes first is not looked past if it is larger. */
const LONGEST_START = 16 * 1024 * 1024;
/** The chunks of a CAF file that FFmpeg can get past in a pipe. */
const CAF_STREAMED = ['desc', 'chan', 'kuki', 'pakt', 'info'];

/** Where the file begins behind any tags and junk, unless that is too far on to see. */
async function startOf(input: Pick<ByteReader, 'peek'>, format: string): Promise<number | undefined> {
  if (!mayFollowJunk(await input.peek(OPENING_SIZE), format)) return 0;
  return findContainer(await input.peek(CONTAINER_SEARCH), format)?.at;
}

/** The media box comes before the movie box. */
export const mediaBoxFirst: IndexLast = async (input) => {
  for (let at = (await startOf(input, 'mov')) ?? Infinity; at < LONGEST_START;) {
    const header = (await input.peek(at + 8)).subarray(at);
    const type = header.toString('latin1', 4);
    if (type === 'mdat') return true;
    if (header.length < 8 || type === 'moov' || type === 'moof' || header.readUInt32BE(0) < 8) return false;
    at += header.readUInt32BE(0);
  }
  return true;
};

/** Its packets vary in size and their table has not come by the time that they do, or there is a chunk to skip. */
export const cafNeedsSeeking: IndexLast = async (input) => {
  for (let at = 8 + ((await startOf(input, 'caf')) ?? Infinity), needsTable = false; at < LONGEST_START;) {
    const chunk = (await input.peek(at + 32)).subarray(at);
    const type = chunk.toString('latin1', 0, 4);
    if (chunk.length < 32 || type === 'data') return needsTable;
    if (!CAF_STREAMED.includes(type)) return true;
    needsTable = type === 'desc' ? chunk.readUInt32BE(28) === 0 : needsTable && type !== 'pakt';
    at += 12 + Number(chunk.readBigUInt64BE(4));
  }
  return true;
};
