import {
  Condition,
  Element,
  element,
  MAX_INT,
  MediaError,
  property,
  rawVideoCaps,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { wholePicture } from '../../convert/pictures.js';
import { VIDEO_PADS } from './cue-renderer.js';
import { scaled, type Graphic } from './graphic.js';
import { Stamp } from './stamp.js';

const POSITIONS = [
  'top-left',
  'top',
  'top-right',
  'left',
  'center',
  'right',
  'bottom-left',
  'bottom',
  'bottom-right',
] as const;
const LENGTH = { min: 0, max: MAX_INT };

/** Lays the latest image that has come to `image_sink` over every picture. The first picture waits for one. */
@element({
  name: 'imageoverlay',
  klass: 'Filter/Editor/Effect/Video/Overlay',
  description: 'Lays an image, such as a logo, over video',
  pads: { ...VIDEO_PADS, image_sink: { direction: 'sink', presence: 'always', caps: rawVideoCaps(['RGBA']) } },
})
export class ImageOverlay extends Element {
  @property({ values: POSITIONS, description: 'Where the image goes' })
  position: (typeof POSITIONS)[number] = 'bottom-right';

  @property({
    ...LENGTH,
    description: "Its distance from the edges: pixels, or below 1 a share of the picture's shorter side",
  })
  margin = 0.03;

  @property({
    ...LENGTH,
    description: "Pixels, or up to 1 a share of the picture's width; 0 for its own. It shrinks to fit",
  })
  width = 0;

  @property({ min: 0, max: 1, description: 'How opaque it is' })
  alpha = 1;

  readonly #video: SinkPad = this.addSinkPad('video_sink', {
    proxyCaps: true,
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#videoEvent(event),
  });

  readonly #src: SrcPad = this.addSrcPad('src', { proxyCaps: true, across: () => [this.#video] });

  readonly #input: SinkPad = this.addSinkPad('image_sink', {
    across: () => [],
    chain: (buffer) => this.#take(buffer),
    event: ({ type }) => {
      if (type === 'flush-stop') this.#image = undefined;
      this.#hasEnded = type === 'eos' || (this.#hasEnded && type !== 'flush-stop');
      this.#changed.notify();
      return true;
    },
  });

  readonly #changed = new Condition();
  #info: VideoInfo | undefined;
  #image: (Graphic & { readonly aspect: number }) | undefined;
  #stamp: Stamp | undefined;
  #hasEnded = false;

  protected override propertyChanged(): void {
    this.#stamp = undefined;
  }

  protected override halt(): void {
    this.#hasEnded = true;
    this.#changed.notify();
  }

  protected override stop(): void {
    this.#info = this.#image = this.#stamp = undefined;
    this.#hasEnded = false;
  }

  #take(buffer: MediaBuffer): FlowResult {
    const info = this.#formatAt(this.#input.caps && VideoInfo.fromCaps(this.#input.caps));
    const rgba = wholePicture(buffer.keep(), info).subarray(0, info.size);
    this.#image = { width: info.width, height: info.height, rgba, aspect: Number(info.pixelAspectRatio) || 1 };
    this.#stamp = undefined;
    buffer.release();
    this.#changed.notify();
    return 'ok';
  }

  #formatAt(info: VideoInfo | undefined): VideoInfo {
    if (info) return info;
    throw new MediaError('negotiation', `${this.name} got video of no known format; put a decoder before it`);
  }

  #videoEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps') {
      this.#info = VideoInfo.fromCaps(event.caps);
      this.#stamp = undefined;
    }
    this.#changed.notify();
    return this.#video.forward(event);
  }

  #chain(picture: MediaBuffer): FlowResult {
    const image = this.#image;
    if (!image && this.#input.peer && !this.#hasEnded && !this.#video.flushing)
      return this.#changed.wait().then(() => this.#chain(picture));
    if (image && this.alpha > 0) {
      const info = this.#formatAt(this.#info);
      wholePicture(picture, info);
      (this.#stamp ??= this.#stampOf(image, image.aspect, info)).press(picture.writable());
    }
    return this.#src.push(picture);
  }

  /** Lengths are worked out in the square pixels in which the picture is shown. */
  #stampOf(image: Graphic, imageAspect: number, info: VideoInfo): Stamp {
    const aspect = Number(info.pixelAspectRatio) || 1;
    const shown = info.width * aspect;
    const shorter = Math.min(shown, info.height);
    const margin = Math.min(this.margin < 1 ? this.margin * shorter : this.margin, (shorter - 1) / 2);
    const own = image.width * imageAspect;
    const asked = this.width > 1 ? this.width : this.width * shown || own;
    const place = POSITIONS.indexOf(this.position);
    const [across, down] = [place % 3, Math.floor(place / 3)].map((third) => ({
      third,
      free: third === 1 ? 0 : margin,
    }));
    const scale = Math.min(asked / own, (shown - 2 * across.free) / own, (info.height - 2 * down.free) / image.height);
    const [width, height] = [(own * scale) / aspect, image.height * scale].map((side) => Math.max(1, Math.round(side)));
    const start = (third: number, room: number, edge: number): number =>
      Math.round([edge, room / 2, room - edge][third]);
    const left = start(across.third, info.width - width, margin / aspect);
    return new Stamp(
      scaled(image, width, height),
      left,
      start(down.third, info.height - height, margin),
      info,
      this.alpha,
    );
  }
}
