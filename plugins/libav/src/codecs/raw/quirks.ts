import { VideoInfo } from '@padlink/plugin-sdk';
import { pixelFormatOf } from '../../formats/pixel-formats.js';
import { tightSize, unpadRows } from '../../formats/planes.js';
import { withBytes } from '../../parse/reframer.js';
import type { CodecQuirks } from '../quirks.js';

/** Plain pictures, which containers store without padding. */
export const RAW_VIDEO_QUIRKS: CodecQuirks = {
  describe({ codecpar }, { caps }, { pictureTags }) {
    const info = VideoInfo.fromCaps(caps);
    codecpar.codecTag = (pictureTags ? pictureTags[info.format] : info.format) ?? 0;
    codecpar.format = pixelFormatOf(info.format);
    codecpar.bitsPerCodedSample = Math.floor((8 * tightSize(info)) / (info.width * info.height));
  },
  storedForm(_, caps) {
    const info = VideoInfo.fromCaps(caps);
    return (frame) => withBytes(frame, unpadRows(frame.data, info));
  },
};

/** Every PCM codec. */
export const PCM_QUIRKS: CodecQuirks = {
  packetStep: ({ layout, bitsPerSample }, packetSize) =>
    bitsPerSample ? (8 * packetSize) / (layout.nbChannels * bitsPerSample) : 0,
  capsToMux(codec, caps) {
    const depth = Number(/\d+/.exec(codec)?.[0] ?? 8);
    const bits = depth * (caps.number('channels') ?? 0);
    return caps.with({ depth, block_align: bits / 8, bitrate: bits * (caps.number('rate') ?? 0) });
  },
};
