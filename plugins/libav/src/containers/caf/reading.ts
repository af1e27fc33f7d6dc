import type { IndexLast, StatedSize } from '../../demux/formats/row.js';
import { LONGEST_START, startOf } from '../signatures.js';

/** The chunks of a CAF file that FFmpeg can get past in a pipe. */
const CAF_STREAMED = ['desc', 'chan', 'kuki', 'pakt', 'info'];

/** The end of the last chunk whose header is among the first bytes. A length of -1 means up to the end. */
export const cafSize: StatedSize = (bytes) => {
  let at = 8;
  while (at + 12 <= bytes.length) {
    const length = Number(bytes.readBigInt64BE(at + 4));
    if (length < 0 || !/^[a-z]{4}$/.test(bytes.toString('latin1', at, at + 4))) return undefined;
    at += 12 + length;
  }
  return at;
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
