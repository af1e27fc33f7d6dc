import type { EndsEarly } from '../../demux/formats/row.js';

const Y4M_FRAME_HEADER = 'FRAME\n'.length;

/** The file is no whole number of frames. Frames with parameters of their own differ in size, and are not judged. */
export const y4mEndsEarly: EndsEarly = ({ firstBytes, size, lastPacketSize }) => {
  const start = firstBytes.indexOf('\n') + 1;
  const isPlain = firstBytes.toString('latin1', start, start + Y4M_FRAME_HEADER) === 'FRAME\n';
  return isPlain && (size - start) % (Y4M_FRAME_HEADER + lastPacketSize) !== 0;
};
