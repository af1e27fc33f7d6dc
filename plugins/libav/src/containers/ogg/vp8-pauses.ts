import type { ByteOutput } from '../../mux/byte-output.js';
import { FIRST_PAGE, pageSize, SEGMENTS_AT, SERIAL_AT, sign } from './pages.js';

const SIGNATURE = 'OVP80';
const CONTINUED_PAGE = 1;
const GRANULE_AT = 6;
/** VP8's granule has the end of a frame in its upper half, and below that two bits that are set if the frame shows. */
const ONE_TICK = 1n << 32n;
const SHOWN = 3n << 30n;

/**
 * Gives a function that mends the pages of the empty frames that end a pause in VP8. FFmpeg marks those as hidden, for
 * which its own reader takes a tick off and GStreamer's does not. This also takes back the spare tick of `hidesEmpty`.
 */
export function vp8PauseMender(): (output: ByteOutput) => void {
  const serials = new Set<number>();
  const mend = (bytes: Buffer): Buffer => {
    for (let at = 0, size; (size = pageSize(bytes, at)); at += size) {
      const page = bytes.subarray(at, at + size);
      const serial = page.readUInt32LE(SERIAL_AT);
      const body = page.subarray(SEGMENTS_AT + 1 + page[SEGMENTS_AT]);
      if (page[5] & FIRST_PAGE && body.toString('latin1', 0, SIGNATURE.length) === SIGNATURE) serials.add(serial);
      if (body.length > 0 || page[5] & CONTINUED_PAGE || !serials.has(serial)) continue;
      page.writeBigInt64LE((page.readBigInt64LE(GRANULE_AT) - ONE_TICK) | SHOWN, GRANULE_AT);
      sign(page);
    }
    return bytes;
  };
  return (output) => void output.rewrite(output.written[0].position, mend);
}
