import { after, MediaBuffer, VideoInfo, type MaybePromise } from '@padlink/plugin-sdk';
import { blockOf } from '../formats/planes.js';
import { resized } from './colors.js';
import { Scaler } from './scaler.js';
import { keepsShape, type Size } from './sizes.js';

function blackPicture(info: VideoInfo): MaybePromise<Buffer> {
  const source = new VideoInfo({ format: 'RGB', width: info.width, height: info.height });
  const scaler = new Scaler(source, info, 'bilinear', 1);
  return after(scaler.scale(new MediaBuffer(Buffer.alloc(source.size))), (picture) => {
    scaler.close();
    return picture.writable();
  });
}

/** Black bars that let a picture keep its shape in a frame of another. */
export class Borders {
  /** The picture between the bars. */
  readonly inner: VideoInfo;
  /** The pixels of the bars before the picture. */
  readonly left: number;
  readonly top: number;
  readonly #outer: VideoInfo;
  /** Where the picture begins in each plane. */
  readonly #starts: number[];
  #black: Buffer | undefined;

  private constructor(outer: VideoInfo, width: number, height: number, interlaced: boolean) {
    const [across, blockRows] = blockOf(outer.format);
    // A bar has as much of one field as of the other.
    const down = interlaced ? 2 * blockRows : blockRows;
    const fit = (side: number, room: number, block: number): number =>
      Math.min(room, Math.max(1, Math.round(side / block)) * block);
    this.#outer = outer;
    this.inner = resized(outer, fit(width, outer.width, across), fit(height, outer.height, down));
    const blocksLeft = Math.floor((outer.width - this.inner.width) / 2 / across);
    const blocksAbove = Math.floor((outer.height - this.inner.height) / 2 / down);
    this.left = blocksLeft * across;
    this.top = blocksAbove * down;
    this.#starts = resized(outer, across, down).planes.map(({ rowBytes, rows }, index) => {
      const { offset, stride } = outer.planes[index];
      return offset + blocksAbove * rows * stride + blocksLeft * rowBytes;
    });
  }

  /** The borders that `input` needs in `output`. Shapes that differ only by `slack` need none. */
  static between(input: VideoInfo, output: VideoInfo, slack: Size, interlaced: boolean): Borders | undefined {
    const ratio = (input.width * Number(input.pixelAspectRatio)) / (input.height * Number(output.pixelAspectRatio));
    if (keepsShape(output, ratio, slack)) return undefined;
    return new Borders(output, output.height * ratio, output.width / ratio, interlaced);
  }

  /** Takes over a picture in the format of `inner`, and gives the whole frame. */
  surround(picture: MediaBuffer): MaybePromise<MediaBuffer> {
    const bytes = picture.data;
    picture.release();
    return after(this.#black ?? blackPicture(this.#outer), (black) => {
      const frame = Buffer.from((this.#black = black));
      this.inner.planes.forEach(({ offset, stride, rowBytes, rows }, index) => {
        for (let row = 0, from = offset; row < rows; row++, from += stride) {
          bytes.copy(frame, this.#starts[index] + row * this.#outer.planes[index].stride, from, from + rowBytes);
        }
      });
      return new MediaBuffer(frame, picture);
    });
  }
}
