import { FLAC_FILE } from '../../containers/flac/muxer.js';
import { audioRow, int } from '../../encode/row.js';

/** FLAC. */
export const flac = audioRow({
  name: 'flacenc',
  encoder: 'flac',
  rank: 'PRIMARY',
  formats: ['S16LE', 'S24LE', 'S24_32LE'],
  highestRate: 655_350,
  layouts: 8,
  bare: { format: FLAC_FILE },
  properties: {
    quality: int(5, 0, 9, 'Higher is smaller and slower; nothing is lost at any'),
    blocksize: int(undefined, 16, 65_535, 'The samples of each channel in a frame'),
  },
  options: ({ quality, blocksize }) => ({ compression_level: quality, frame_size: blocksize }),
});
