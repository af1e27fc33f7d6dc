// MP4 states the durations of samples in the order of decoding, so FFmpeg guesses those of reordered pictures. The next
// picture makes up for a wrong guess, but after the last one only the edit list tells.
import type { LastPicture } from '../../demux/reader/notes.js';
import { FullBox } from './boxes.js';

/** No codec holds back more pictures than this. */
const REORDERING = 32;
const ROW_SIZE = 8;
const EMPTY_EDIT = -1n;

/** How many bytes at the end of a `ctts` box are enough. */
export const LAST_ROWS = REORDERING * ROW_SIZE;

/** The rows of a track's `stts`, the last of its `ctts`, the body of its `elst`, and its ticks in one of the movie. */
export interface TrackTimes {
  readonly stts: Buffer;
  readonly ctts: Buffer;
  readonly elst: Buffer;
  readonly scale: number;
}

/** The values of the last samples in a table of runs, the last first. */
function tailOf(table: Buffer): number[] {
  const values: number[] = [];
  for (let at = table.length - ROW_SIZE; at >= 0 && values.length < REORDERING; at -= ROW_SIZE) {
    for (let left = table.readUInt32BE(at); left > 0 && values.length < REORDERING; left--)
      values.push(table.readInt32BE(at + 4));
  }
  return values;
}

/** The time at which the picture that is shown last begins, before any edit. */
function latestTime({ stts, ctts }: TrackTimes): number {
  let time = 0;
  for (let at = 0; at < stts.length; at += ROW_SIZE) time += stts.readUInt32BE(at) * stts.readUInt32BE(at + 4);
  const offsets = tailOf(ctts);
  return Math.max(...tailOf(stts).map((step, i) => (time -= step) + offsets[i]));
}

/** The last picture of a track that plays in one piece. Throws a `RangeError` if a box is cut short. */
export function lastPictureOf(times: TrackTimes): LastPicture | undefined {
  const { elst, scale } = times;
  const list = new FullBox(elst);
  const count = list.unsigned();
  if (count < 1 || count > 2) return undefined;
  const edits = Array.from({ length: count }, () => ({
    length: Number(list.time()) * scale,
    from: list.version === 1 ? list.long() : BigInt(list.signed()),
    rate: list.unsigned(),
  }));
  const { length, from } = edits[count - 1];
  if (from === EMPTY_EDIT || (count === 2 && edits[0].from !== EMPTY_EDIT)) return undefined;
  const start = latestTime(times) - Number(from);
  const delay = count === 2 ? Math.round(edits[0].length) : 0;
  return start >= 0 && start < length
    ? { pts: BigInt(delay + start), duration: Math.round(length - start), precision: Math.ceil(scale) }
    : undefined;
}
