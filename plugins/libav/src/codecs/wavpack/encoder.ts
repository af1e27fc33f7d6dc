import { audioRow, choice } from '../../encode/row.js';
import { fieldsFor, fileTagsOnly, joined } from '../../mux/annotation.js';
import type { MuxFormat } from '../../mux/formats.js';

const MODES = { fast: 1, normal: 2, high: 3, veryhigh: 4 };
/** Where a block states the samples of the whole file. */
const TOTAL_AT = 12;
const APE_KEY = /^[ -~]{2,255}$/;

/** WavPack blocks, and then an APE tag. */
const WAVPACK_FILE: MuxFormat = {
  title: 'WavPack',
  format: 'wv',
  src: 'audio/x-wavpack',
  pads: { sink: ['audio'] },
  video: '',
  audio: 'wavpack',
  stores: {},
  annotator: {
    isFlat: true,
    annotate(file) {
      const entries = Object.entries(joined(fieldsFor(file, fileTagsOnly(file), 'plain')));
      file.writer.leaveOut(Object.fromEntries(entries.filter(([key]) => !APE_KEY.test(key))));
      return { metadata: Object.fromEntries(entries.filter(([key]) => APE_KEY.test(key))) };
    },
  },
};

/** Lossless WavPack. */
export const wavpack = audioRow({
  name: 'wavpackenc',
  encoder: 'wavpack',
  rank: 'NONE',
  formats: ['S16LE', 'S24LE', 'S24_32LE', 'S32LE', 'F32LE', 'U8'],
  layouts: 255,
  unpositioned: [3, 255],
  bare: { format: WAVPACK_FILE, hasTrailer: true },
  properties: {
    mode: choice('normal', MODES, 'Higher is smaller and slower; nothing is lost at any'),
    jointStereoMode: choice('auto', ['auto', 'leftright', 'midside'], 'How the two sides of stereo are coded'),
  },
  options: ({ mode, jointStereoMode }) => ({
    compression_level: MODES[mode] - 1,
    joint_stereo: jointStereoMode === 'auto' ? undefined : jointStereoMode === 'midside',
  }),
  // FFmpeg states a total of 0, which readers take for an empty file, where all ones say that it is not known.
  framer: () => (block) => Buffer.from(block).fill(0xff, TOTAL_AT, TOTAL_AT + 4),
});
