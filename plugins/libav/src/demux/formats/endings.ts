import { endsWithPage } from '../../containers/ogg/pages.js';

/** What is known of a file once it has been read to its end. */
export interface Ending {
  readonly firstBytes: Buffer;
  readonly lastBytes: Buffer;
  readonly size: number;
  readonly lastPacketSize: number;
}

/** Whether a file of a format that states no length stops where a whole one cannot. */
export type EndsEarly = (ending: Ending) => boolean;

const Y4M_FRAME_HEADER = 'FRAME\n'.length;
const GIF_TRAILER = Buffer.of(0, 0x3b);
const GIF_TRAILING_JUNK = 1024;
const JPEG_SCAN = Buffer.of(0xff, 0xda);

/** It ends inside a page. */
export const oggEndsEarly: EndsEarly = ({ lastBytes }) => !endsWithPage(lastBytes);

/** It is no whole number of frames. Frames with parameters of their own differ in size, and are not judged. */
export const y4mEndsEarly: EndsEarly = ({ firstBytes, size, lastPacketSize }) => {
  const start = firstBytes.indexOf('\n') + 1;
  const isPlain = firstBytes.toString('latin1', start, start + Y4M_FRAME_HEADER) === 'FRAME\n';
  return isPlain && (size - start) % (Y4M_FRAME_HEADER + lastPacketSize) !== 0;
};

/** It ends inside a block. Some writers leave out the trailer, or add a little after it. */
export const gifEndsEarly: EndsEarly = ({ lastBytes }) =>
  lastBytes.at(-1) !== 0 && !lastBytes.subarray(-GIF_TRAILING_JUNK).includes(GIF_TRAILER);

/** It ends in coded data, where 0xff is always escaped. Cameras append other data, so the last bytes prove nothing. */
export const jpegEndsEarly: EndsEarly = ({ lastBytes }) => {
  const scan = lastBytes.lastIndexOf(JPEG_SCAN);
  let isCoded = scan >= 0;
  for (let at = scan + 1; (at = lastBytes.indexOf(0xff, at) + 1) > 0 && at < lastBytes.length; isCoded = true) {
    const isRestart = (lastBytes[at] & 0xf8) === 0xd0;
    if (lastBytes[at] !== 0 && !isRestart) return false;
  }
  return isCoded;
};

/** Its last bytes are no packet of 188 bytes, with or without 16 more for error correction. */
export const transportEndsEarly: EndsEarly = ({ lastBytes }) =>
  lastBytes.at(-188) !== 0x47 && lastBytes.at(-204) !== 0x47;
