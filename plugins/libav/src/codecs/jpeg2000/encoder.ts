import type { VideoFormat } from '@padlink/plugin-sdk';
import { choice, int, videoRow } from '../../encode/row.js';

const LARGEST_TILE = 2 ** 30;
/** A codestream does not say what its components are, so these are the formats that decoders guess right. */
const SAMPLINGS: Partial<Record<VideoFormat, readonly [colorspace: string, sampling: string]>> = {
  I420: ['sYUV', 'YCbCr-4:2:0'],
  Y42B: ['sYUV', 'YCbCr-4:2:2'],
  RGB: ['sRGB', 'RGB'],
  RGBA: ['sRGB', 'RGBA'],
  GRAY8: ['GRAY', 'GRAYSCALE'],
  GRAY16_LE: ['GRAY', 'GRAYSCALE'],
};

/** Lossless JPEG 2000, as bare codestreams. */
export const jpeg2000 = videoRow({
  name: 'openjpegenc',
  encoder: 'jpeg2000',
  rank: 'NONE',
  formats: Object.keys(SAMPLINGS) as VideoFormat[],
  src: 'image/x-jpc, alignment=frame',
  properties: {
    tileWidth: int(0, 0, LARGEST_TILE, 'The width of a tile; 0 is that of the picture'),
    tileHeight: int(0, 0, LARGEST_TILE, 'The height of a tile; 0 is that of the picture'),
    progressionOrder: choice('lrcp', ['lrcp', 'rlcp', 'rpcl', 'pcrl', 'crpl'], 'The order of the data of a tile'),
  },
  options: ({ tileWidth, tileHeight, progressionOrder }, { info }) => ({
    format: 'j2k',
    pred: 'dwt53',
    tile_width: tileWidth || info.width,
    tile_height: tileHeight || info.height,
    // GStreamer spells the standard's CPRL so.
    prog: progressionOrder.replace('crpl', 'cprl'),
  }),
  fields: ({ info }) => {
    const [colorspace, sampling] = SAMPLINGS[info.format] ?? [];
    return { colorspace, sampling };
  },
});
