import { MAX_INT, MediaError, type VideoInfo } from '@padlink/plugin-sdk';
import type { Multipass } from '../../encode/multipass.js';
import { cacheFile, choice, flag, int, videoRow, type Options, type Values } from '../../encode/row.js';
import { measuring, readStatistics, spending } from './passes.js';

/** The bits for each pixel of each picture that a `target-bitrate` of 0 stands for. */
const BITS_PER_PIXEL = { vp8: 0.0434, vp9: 0.0289 };
const USUAL_FRAME_RATE = 30;
const COARSEST = 63;
/** A constant bit rate, since with a variable one libvpx keeps near the quantizers that it has used before. */
const STARVED = { b: 1000, minrate: 1000, maxrate: 1000, bufsize: 1000 };

const threads = int(0, 0, 64, 'Threads to encode on; 0 suits the number of cores');

const VPX = {
  targetBitrate: int(0, 0, MAX_INT, 'The bit rate in bit/s; 0 suits the size and rate of the pictures'),
  endUsage: choice('vbr', ['vbr', 'cbr', 'cq', 'q'], 'Variable or constant bit rate, or quality within it or alone'),
  cqLevel: int(10, 0, 63, 'The quality for end-usage=cq and q; lower is better'),
  minQuantizer: int(undefined, 0, 63, 'The lowest quantizer'),
  maxQuantizer: int(undefined, 0, 63, 'The highest quantizer'),
  bufferSize: int(6000, 1, 60_000, 'The milliseconds over which the bit rate is held'),
  deadline: int(
    1_000_000,
    0,
    MAX_INT,
    'The microseconds to spend on a picture; 1 is real time, and 0 the best quality',
  ),
  keyframeMaxDist: int(128, 0, MAX_INT, 'The most pictures from one keyframe to the next'),
  lagInFrames: int(0, 0, 25, 'The pictures that a single pass may look ahead'),
  autoAltRef: flag(false, 'Make hidden reference pictures; it needs lag-in-frames'),
  errorResilient: choice('none', ['none', 'default', 'partitions'], 'What to make decodable after a loss'),
  staticThreshold: int(1, 0, MAX_INT, 'The change below which a block is skipped'),
  threads,
  multipassMode: choice('one-pass', ['one-pass', 'first-pass', 'last-pass'], 'Which of two passes to make, if not one'),
  multipassCacheFile: cacheFile('multipass.cache'),
};

type VpxValues = Values<typeof VPX>;

function bitrateFor({ targetBitrate }: VpxValues, info: VideoInfo, bitsPerPixel: number): number {
  const pixelRate = info.width * info.height * (Number(info.framerate) || USUAL_FRAME_RATE);
  return Math.min(MAX_INT, Math.max(1000, targetBitrate || Math.round(pixelRate * bitsPerPixel)));
}

/**
 * node-av gives no access to the statistics of libvpx, so the rate is controlled here. With a bit rate that it can
 * never meet, libvpx gives each picture the highest quantizer allowed, which can change while it runs.
 */
function vpxPasses(encoder: string, bitsPerPixel: number): Multipass<VpxValues> {
  return {
    passOf({ multipassMode, endUsage }) {
      if (multipassMode === 'one-pass') return undefined;
      if (endUsage !== 'vbr') throw new MediaError('property', `two passes of ${encoder} need end-usage=vbr`);
      return multipassMode === 'first-pass' ? 1 : 2;
    },
    options: () => ({ ...STARVED, qmin: 0, qmax: COARSEST, 'lag-in-frames': 0, 'auto-alt-ref': 0 }),
    read(text) {
      const statistics = readStatistics(text, encoder);
      return statistics && { ...statistics, count: statistics.sizes.length };
    },
    rateControl(values, info, text = '') {
      const statistics = readStatistics(text, encoder);
      const range = [values.minQuantizer ?? 0, values.maxQuantizer ?? COARSEST];
      return statistics
        ? spending(statistics, bitrateFor(values, info, bitsPerPixel), range)
        : measuring(encoder, info);
    },
  };
}

function vpxOptions(values: VpxValues & { cpuUsed: number }, info: VideoInfo, bitsPerPixel: number): Options {
  const { endUsage, errorResilient } = values;
  const bitrate = bitrateFor(values, info, bitsPerPixel);
  const steady = endUsage === 'cbr' ? bitrate : undefined;
  return {
    b: endUsage === 'q' ? 0 : bitrate,
    minrate: steady,
    maxrate: steady,
    bufsize: endUsage === 'q' ? undefined : Math.min(MAX_INT, Math.round((bitrate * values.bufferSize) / 1000)),
    crf: endUsage === 'cq' || endUsage === 'q' ? values.cqLevel : undefined,
    qmin: values.minQuantizer,
    qmax: values.maxQuantizer,
    deadline: values.deadline,
    'cpu-used': values.cpuUsed,
    g: values.keyframeMaxDist,
    'lag-in-frames': values.lagInFrames,
    'auto-alt-ref': Number(values.autoAltRef),
    'error-resilient': errorResilient === 'none' ? undefined : errorResilient,
    'static-thresh': values.staticThreshold,
    threads: values.threads,
  };
}

/** VP8. */
export const vp8 = videoRow({
  name: 'vp8enc',
  encoder: 'libvpx',
  rank: 'PRIMARY',
  formats: ['I420', 'YV12', 'A420'],
  sides: [1, 16383],
  multipass: vpxPasses('vp8enc', BITS_PER_PIXEL.vp8),
  properties: {
    ...VPX,
    endUsage: choice('vbr', ['vbr', 'cbr', 'cq'], 'Variable or constant bit rate, or constant quality within it'),
    cpuUsed: int(0, -16, 16, 'Further from 0 is faster and worse'),
  },
  options: (values, { info }) => vpxOptions(values, info, BITS_PER_PIXEL.vp8),
});

const VP9_PROFILES = {
  '0': ['I420', 'YV12', 'A420'],
  '1': ['Y42B', 'Y444'],
  '2': ['I420_10LE', 'I420_12LE'],
  '3': ['I422_10LE', 'I422_12LE', 'Y444_10LE', 'Y444_12LE'],
} as const;

/** VP9. Its profile follows from the format of the pictures. */
export const vp9 = videoRow({
  name: 'vp9enc',
  encoder: 'libvpx-vp9',
  rank: 'PRIMARY',
  formats: Object.values(VP9_PROFILES).flat(),
  profiles: VP9_PROFILES,
  multipass: vpxPasses('vp9enc', BITS_PER_PIXEL.vp9),
  properties: {
    ...VPX,
    lagInFrames: { ...VPX.lagInFrames, initial: 25 },
    cpuUsed: int(0, -8, 8, 'Further from 0 is faster and worse'),
    rowMt: flag(false, 'Share the rows of a picture among the threads'),
    tileColumns: int(6, 0, 6, 'The most columns of tiles, as a power of two'),
    tileRows: int(0, 0, 2, 'The rows of tiles, as a power of two'),
  },
  options: (values, { info }) => ({
    ...vpxOptions(values, info, BITS_PER_PIXEL.vp9),
    'row-mt': values.rowMt,
    'tile-columns': values.tileColumns,
    'tile-rows': values.tileRows,
  }),
});
