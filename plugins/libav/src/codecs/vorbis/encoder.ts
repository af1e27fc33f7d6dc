import { MAX_INT } from '@padlink/plugin-sdk';
import { audioRow, fixedQuality, int, real } from '../../encode/row.js';

/** The layouts from mono to 7.1 that Vorbis and Opus define. */
export const XIPH_LAYOUTS = [0x4n, 0x3n, 0x7n, 0x33n, 0x37n, 0x3fn, 0x70fn, 0x63fn];

/** Vorbis. */
export const vorbis = audioRow({
  name: 'vorbisenc',
  encoder: 'libvorbis',
  rank: 'PRIMARY',
  highestRate: 200_000,
  layouts: XIPH_LAYOUTS,
  unpositioned: [9, 255],
  properties: {
    quality: real(0.3, -0.1, 1, 'The quality when there is no bit rate; higher is better'),
    bitrate: int(-1, -1, MAX_INT, 'The average bit rate in bit/s; -1 keeps the quality constant instead'),
    minBitrate: int(-1, -1, MAX_INT, 'The lowest bit rate in bit/s; -1 is none'),
    maxBitrate: int(-1, -1, MAX_INT, 'The highest bit rate in bit/s; -1 is none'),
  },
  options({ quality, bitrate, minBitrate, maxBitrate }) {
    const [b, minrate, maxrate] = [bitrate, minBitrate, maxBitrate].map((rate) => (rate > 0 ? rate : undefined));
    const average = b ?? (minrate && maxrate ? Math.round((minrate + maxrate) / 2) : (minrate ?? maxrate));
    return average ? { b: average, minrate, maxrate } : fixedQuality(quality * 10);
  },
});
