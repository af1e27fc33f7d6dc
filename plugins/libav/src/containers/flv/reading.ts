import { MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import type { StatedSize } from '../../demux/formats/row.js';
import type { Input } from '../../demux/reader/input.js';
import type { ContainerQuirks } from '../quirks.js';
import { FlvInspector } from './inspector.js';

const FLV_FILE_SIZE = '\0\x08filesize\0';
const HEADER_SIZE = 13;
/** A tag has a header before its data, and its own length after. */
const TAG_HEADER_SIZE = 11;
const TAG_FOOTER_SIZE = 4;
/** By the type of a tag, the flag that announces such a stream: audio, and video. */
const STREAM_FLAGS = new Map([
  [8, 4],
  [9, 1],
]);
/** Many servers announce a stream that never comes. */
const LONGEST_WAIT = 3 * SECOND;

/** The `filesize` in the metadata, which is a double. */
export const flvSize: StatedSize = (bytes) => {
  const at = bytes.indexOf(FLV_FILE_SIZE) + FLV_FILE_SIZE.length;
  return at < FLV_FILE_SIZE.length || at + 8 > bytes.length ? undefined : bytes.readDoubleBE(at);
};

function awaitStreams(input: Input, start: number): number {
  let missing = input.peek(start, HEADER_SIZE)[4] & 5;
  let first: number | undefined;
  for (let at = start + HEADER_SIZE, tag; (tag = input.peek(at, TAG_HEADER_SIZE)).length === TAG_HEADER_SIZE;) {
    at += TAG_HEADER_SIZE + tag.readUIntBE(1, 3) + TAG_FOOTER_SIZE;
    const flag = STREAM_FLAGS.get(tag[0]);
    const time = (tag[7] * 2 ** 24 + tag.readUIntBE(4, 3)) * MILLISECOND;
    // Metadata has the type 18. Anything else is damage, which is FFmpeg's to get past.
    if (flag === undefined && tag[0] !== 18) break;
    // A server sends the set-up of codecs at time zero, wherever the stream has come to.
    if (time > 0) first ??= time;
    const elapsed = Math.max(0, time - (first ?? time));
    missing &= ~(flag ?? 0);
    if (missing === 0) return elapsed;
    if (elapsed > LONGEST_WAIT) break;
  }
  return 0;
}

/** What FFmpeg's FLV demuxer needs. */
export const FLV_QUIRKS: ContainerQuirks = {
  awaitStreams,
  mayBringSetup: () => true,
  Inspector: FlvInspector,
  countsStart: 'sometimes',
};
