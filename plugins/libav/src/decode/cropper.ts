import { VideoInfo, type MaybePromise, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { VideoGraph } from '../filter/video-graph.js';
import { cropOf } from '../formats/side-data.js';

/** Cuts off the edges that a container says are not to be shown. No pixel is copied. */
export class Cropper {
  readonly output: VideoInfo;
  readonly #graph: VideoGraph;

  private constructor(input: VideoInfo, [top, bottom, left, right]: number[]) {
    const width = input.width - left - right;
    const height = input.height - top - bottom;
    this.output = new VideoInfo({ ...input, width, height });
    this.#graph = new VideoGraph(input, [['crop', { w: width, h: height, x: left, y: top, exact: 1 }]], this.output);
  }

  /** The cropper for decoded pictures, if the caps of their stream have a crop and are of that size. */
  static for(caps: Structure, info: VideoInfo): Cropper | undefined {
    const cuts = cropOf(caps);
    const fits = caps.number('width') === info.width && caps.number('height') === info.height;
    return cuts && fits ? new Cropper(info, cuts) : undefined;
  }

  /** Takes over a picture. */
  crop(picture: MediaBuffer): MaybePromise<MediaBuffer | undefined> {
    try {
      return this.#graph.filter(picture);
    } finally {
      picture.release();
    }
  }

  close(): void {
    this.#graph.close();
  }
}
