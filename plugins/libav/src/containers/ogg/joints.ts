import { FIRST_PAGE, LONGEST_HEADER, pageSize, SEQUENCE_AT, SERIAL_AT } from './pages.js';
import { Cutter, type Joining } from '../../demux/reader/cutter.js';

/** Ends a link of a chained file. FFmpeg cannot follow a change of format, and starts its times again at any. */
class LinkCutter extends Cutter {
  protected readonly lookahead = LONGEST_HEADER;
  #hadData = false;

  protected step(bytes: Buffer, at: number, position: number): number {
    const size = pageSize(bytes, at);
    if (size === undefined) return 1;
    if (!(bytes[at + 5] & FIRST_PAGE)) this.#hadData = true;
    else if (this.#hadData) this.end = position;
    return size;
  }
}

/** The clock of an Ogg stream is the number of its pages. */
export const OGG: Joining = {
  cutter: (input, start) => new LinkCutter(input, start),
  advance: (from, to) => to - from,
  usualStep: [0, Infinity],
  marks(bytes, position) {
    const marks = [];
    for (let at = 0, size; (at = bytes.indexOf('OggS', at)) >= 0; at += size ?? 1) {
      if (!(size = pageSize(bytes, at))) continue;
      const [key, clock] = [SERIAL_AT, SEQUENCE_AT].map((offset) => bytes.readUInt32LE(at + offset));
      marks.push({ position: position + at, key, clock });
    }
    return marks;
  },
};
