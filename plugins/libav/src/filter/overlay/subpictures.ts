import { MediaError, SubpictureLayout } from '@padlink/plugin-sdk';
import type { MediaBuffer, Subpicture, VideoInfo } from '@padlink/plugin-sdk';
import { scaled, type Graphic } from './graphic.js';
import { Stamp } from './stamp.js';

/** A canvas up to this wide is that of a DVD or of television, whose pixels have the shape of the video's. */
const STANDARD_WIDTH = 720;

/** A subtitle that is a picture. */
export class PictureCue {
  readonly #canvas: Subpicture['canvas'];
  readonly #parts: (Graphic & { readonly x: number; readonly y: number })[];
  #ready: { readonly info: VideoInfo; readonly stamps: readonly Stamp[] } | undefined;

  constructor(buffer: MediaBuffer) {
    const { canvas, regions = [] } = SubpictureLayout.get(buffer) ?? {};
    const { data } = buffer.keep();
    let end = 0;
    this.#canvas = canvas;
    this.#parts = regions.map((region) => ({
      ...region,
      rgba: data.subarray(end, (end += 4 * region.width * region.height)),
    }));
    if (end !== data.length)
      throw new MediaError(
        'corrupt',
        `a subpicture has ${data.length} bytes, and the regions in its metadata take ${end}`,
      );
  }

  get isEmpty(): boolean {
    return this.#parts.length === 0;
  }

  draw(bytes: Buffer, info: VideoInfo): void {
    if (this.#ready?.info !== info) this.#ready = { info, stamps: this.#stampsFor(info) };
    for (const stamp of this.#ready.stamps) stamp.press(bytes);
  }

  /** The canvas is laid over the picture. Where the video has been cropped, what would fall outside it is moved in. */
  #stampsFor(info: VideoInfo): Stamp[] {
    const isPal = info.height % 288 === 0 || Number(info.framerate) === 25;
    const canvas = this.#canvas ?? { width: STANDARD_WIDTH, height: isPal ? 576 : 480 };
    const aspect = Number(info.pixelAspectRatio) || 1;
    const covering = Math.max((info.width * aspect) / canvas.width, info.height / canvas.height);
    const isCropped = info.width === canvas.width && info.height < canvas.height && info.height !== 480 && aspect !== 1;
    const wanted =
      canvas.width > STANDARD_WIDTH
        ? [covering / aspect, covering]
        : [info.width / canvas.width, isCropped ? 1 : info.height / canvas.height];
    const axes = (
      [
        ['x', 'width'],
        ['y', 'height'],
      ] as const
    ).map(([place, side]) => {
      const from = Math.min(...this.#parts.map((part) => part[place]));
      const to = Math.max(...this.#parts.map((part) => part[place] + part[side]));
      return { from, to, room: info[side], whole: canvas[side] };
    });
    const shrink = Math.min(1, ...axes.map(({ from, to, room }, axis) => room / ((to - from) * wanted[axis])));
    const [across, down] = axes.map(({ from, to, room, whole }, axis) => {
      const scale = wanted[axis] * shrink;
      const middle = room / 2 + ((from + to - whole) / 2) * wanted[axis];
      const half = ((to - from) * scale) / 2;
      const isCut = whole * wanted[axis] > room + 1;
      // It keeps its distance from the edge that the crop has moved, as far as there is room.
      const margin = isCut ? Math.max(0, Math.min(Math.min(from, whole - to) * scale, room / 20, room / 2 - half)) : 0;
      const start = Math.max(margin, Math.min(middle - half, room - margin - 2 * half));
      return (place: number): number => Math.round(start + (place - from) * scale);
    });
    return this.#parts.map((part) => {
      const [left, right] = [part.x, part.x + part.width].map(across);
      const [top, bottom] = [part.y, part.y + part.height].map(down);
      return new Stamp(scaled(part, Math.max(1, right - left), Math.max(1, bottom - top)), left, top, info);
    });
  }
}
