import type { Structure } from '@padlink/plugin-sdk';
import { avGetPixFmtFromName } from 'node-av/lib';
import type { CodecQuirks } from '../quirks.js';

function pixelFormatNameOf(caps: Structure): string {
  const depth = caps.number('bit-depth-luma') ?? 8;
  return `yuv${(caps.string('chroma-format') ?? '420').replaceAll(':', '')}p${depth > 8 ? `${depth}le` : ''}`;
}

/** VP9, whose depth and subsampling FFmpeg's muxers take from the pixel format. */
export const VP9_QUIRKS: CodecQuirks = {
  isResizable: true,
  describe({ codecpar }, { caps }) {
    codecpar.format = avGetPixFmtFromName(pixelFormatNameOf(caps.first));
  },
};
