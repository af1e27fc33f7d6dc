import { statedEnd, type StatedSize } from '../../demux/formats/row.js';
import type { ContainerQuirks } from '../quirks.js';

const HEADER_SIZE = 12;

/** The start of the samples plus their length. */
export const auSize: StatedSize = (bytes) => statedEnd(bytes.readUInt32BE(4), bytes.readUInt32BE(8));

/** FFmpeg's AU demuxer would play whatever follows the samples. */
export const AU_QUIRKS: ContainerQuirks = {
  sizeAt(input, start) {
    const header = input.peek(start, HEADER_SIZE);
    return header.length === HEADER_SIZE ? auSize(header) : undefined;
  },
};
