import { after, MediaBuffer, VideoInfo, type MaybePromise, type VideoPlane } from '@padlink/plugin-sdk';
import { colorimetryOf, colorOf } from '../formats/colorimetry.js';
import { codingOf } from './colors.js';
import { Scaler } from './scaler.js';

function planesAt({ format }: VideoInfo, width: number, height: number): readonly VideoPlane[] {
  return new VideoInfo({ format, width, height }).planes;
}

/** The fewest pixels along one side that share no sample with their neighbours. */
function blockOf(info: VideoInfo, side: 'rowBytes' | 'rows'): number {
  const isWhole = (pixels: number): boolean => {
    const twice = planesAt(info, 2 * pixels, 2 * pixels);
    return planesAt(info, pixels, pixels).every((plane, index) => 2 * plane[side] === twice[index][side]);
  };
  return [1, 2].find(isWhole) ?? 4;
}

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

  private constructor(outer: VideoInfo, width: number, height: number) {
    const [across, down] = [blockOf(outer, 'rowBytes'), blockOf(outer, 'rows')];
    const fit = (side: number, room: number, block: number): number =>
      Math.min(room, Math.max(1, Math.round(side / block)) * block);
    this.#outer = outer;
    this.inner = new VideoInfo({
      format: outer.format,
      width: fit(width, outer.width, across),
      height: fit(height, outer.height, down),
      colorimetry: colorimetryOf({ ...colorOf(), ...codingOf(outer) }),
    });
    const blocksLeft = Math.floor((outer.width - this.inner.width) / 2 / across);
    const blocksAbove = Math.floor((outer.height - this.inner.height) / 2 / down);
    [this.left, this.top] = [blocksLeft * across, blocksAbove * down];
    this.#starts = planesAt(outer, across, down).map(({ rowBytes, rows }, index) => {
      const { offset, stride } = outer.planes[index];
      return offset + blocksAbove * rows * stride + blocksLeft * rowBytes;
    });
  }

  /** The borders that `input` needs in `output`. Shapes that differ only by rounding need none. */
  static between(input: VideoInfo, output: VideoInfo): Borders | undefined {
    const ratio = (input.width * Number(input.pixelAspectRatio)) / (input.height * Number(output.pixelAspectRatio));
    const [width, height] = [output.height * ratio, output.width / ratio];
    if (Math.abs(width - output.width) < 1 || Math.abs(height - output.height) < 1) return undefined;
    return new Borders(output, width, height);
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
