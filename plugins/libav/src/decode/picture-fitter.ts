import type { VideoFormat } from '@padlink/plugin-sdk';
import { AVCOL_RANGE_JPEG, type AVPixelFormat } from 'node-av/constants';
import {
  avcodecFindBestPixFmtOfList,
  avGetPixFmtFromName,
  avGetPixFmtName,
  SoftwareScaleContext,
  type Frame,
} from 'node-av/lib';
import { pixelFormatOf, VIDEO_FORMATS, videoFormatOf } from '../formats/pixel-formats.js';
import { offload } from '../native/calls.js';
import { check } from '../native/ffmpeg.js';
import type { Pool } from '../native/pool.js';

/** Old names for full-range YUV, whose layout is that of the name without the `j`. */
const FULL_RANGE = new Map(
  ['411', '420', '422', '440', '444'].map((kind) => [
    avGetPixFmtFromName(`yuvj${kind}p`),
    avGetPixFmtFromName(`yuv${kind}p`),
  ]),
);

/** Formats for which FFmpeg would choose badly. A palette may hold any colours, and transparency. */
const EXPANSIONS = new Map<string, VideoFormat>([
  ['pal8', 'RGBA'],
  ['monob', 'GRAY8'],
  ['monow', 'GRAY8'],
]);

/** The format that loses the least of one that caps have no name for. */
function nearestTo(pixelFormat: AVPixelFormat): AVPixelFormat {
  const chosen = EXPANSIONS.get(avGetPixFmtName(pixelFormat) ?? '');
  return chosen ? pixelFormatOf(chosen) : avcodecFindBestPixFmtOfList(VIDEO_FORMATS.map(pixelFormatOf), pixelFormat);
}

/** Brings decoded pictures into a pixel format that caps can name. Nearly all of them are in one already. */
export class PictureFitter {
  #scaler: SoftwareScaleContext | undefined;

  constructor(private readonly frames: Pool<Frame>) {}

  /** Takes over `frame`, and gives it or a converted copy. */
  fit(frame: Frame): Frame | Promise<Frame> {
    const plain = FULL_RANGE.get(frame.format as AVPixelFormat);
    if (plain !== undefined) Object.assign(frame, { format: plain, colorRange: AVCOL_RANGE_JPEG });
    return videoFormatOf(frame.format) ? frame : this.#convert(frame);
  }

  /** Frees what it holds. It can be used again. */
  close(): void {
    this.#scaler?.freeContext();
    this.#scaler = undefined;
  }

  async #convert(source: Frame): Promise<Frame> {
    if (!this.#scaler) {
      // A scaler that is only allocated sets itself up from each pair of frames.
      this.#scaler = new SoftwareScaleContext();
      this.#scaler.allocContext();
    }
    const { width, height } = source;
    const target = Object.assign(this.frames.take(), {
      width,
      height,
      format: nearestTo(source.format as AVPixelFormat),
    });
    try {
      target.copyProps(source);
      check(target.getBuffer(), 'allocate a picture');
      check(await offload(this.#scaler, 'scaleFrame', target, source), 'convert the pixel format');
      return target;
    } finally {
      this.frames.recycle(source);
    }
  }
}
