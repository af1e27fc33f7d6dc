import {
  after,
  element,
  MAX_INT,
  MediaError,
  property,
  rawVideoCaps,
  VideoFilter,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, MediaBuffer, Runtime } from '@padlink/plugin-sdk';
import { LONGEST_SIDE, wholePicture } from '../../convert/pictures.js';
import { scaled, type Graphic } from './graphic.js';
import { Stamp, STAMP_CAPS } from './stamp.js';

const MODES = ['pixels-relative-to-edges', 'pixels-absolute'] as const;
const OFFSET = { type: 'int', min: -MAX_INT, max: MAX_INT } as const;
const SHARE = { min: -1, max: 1 };
const SIDE = { type: 'int', min: 0, max: LONGEST_SIDE } as const;

/** The first picture of a file. */
async function readImage(runtime: Runtime, location: string, signal: AbortSignal): Promise<Graphic> {
  let image: Graphic | undefined;
  const keep = (buffer: MediaBuffer, caps: Caps | undefined): void => {
    const { width, height } = VideoInfo.fromCaps(caps!);
    image ??= { width, height, rgba: new Uint8Array(buffer.data) };
  };
  const decoding = ['decodebin', 'videoconvert', rawVideoCaps(['RGBA']), keep, 'identity eos-after=1', 'fakesink'];
  const pipeline = await runtime.pipeline(runtime.make('filesrc', { location }), ...decoding);
  try {
    await pipeline.run({ signal });
  } catch (cause) {
    signal.throwIfAborted();
    const { code, message } = MediaError.from(cause);
    throw new MediaError(code, `cannot use ${location} as an overlay: ${message}`, { cause });
  } finally {
    await pipeline.dispose();
  }
  if (!image) throw new MediaError('empty', `cannot use ${location} as an overlay: it holds no picture`);
  return image;
}

/** Lays the image of a file over every picture. */
@element({
  name: 'gdkpixbufoverlay',
  klass: 'Filter/Editor/Effect/Video/Overlay',
  description: 'Lays an image file over video',
  caps: STAMP_CAPS,
})
export class GdkPixbufOverlay extends VideoFilter {
  @property({ type: 'string', description: 'The path of the image; without one, nothing is drawn' })
  location: string | undefined;

  @property({ values: MODES, description: 'Whether an offset below 0 counts from the far edge, or lies outside' })
  positioningMode: (typeof MODES)[number] = 'pixels-relative-to-edges';

  @property({ ...OFFSET, description: 'Pixels from the left edge' })
  offsetX = 0;

  @property({ ...OFFSET, description: 'Pixels from the top edge' })
  offsetY = 0;

  @property({ ...SHARE, description: "Added to offset-x: a share of the video's width, or if absolute of the image's" })
  relativeX = 0;

  @property({
    ...SHARE,
    description: "Added to offset-y: a share of the video's height, or if absolute of the image's",
  })
  relativeY = 0;

  @property({ ...SHARE, description: "If absolute, a share of the video's width that is added to offset-x" })
  coefX = 0;

  @property({ ...SHARE, description: "If absolute, a share of the video's height that is added to offset-y" })
  coefY = 0;

  @property({ ...SIDE, description: 'The width to draw the image at; 0 for its own' })
  overlayWidth = 0;

  @property({ ...SIDE, description: 'The height to draw the image at; 0 for its own' })
  overlayHeight = 0;

  @property({ min: 0, max: 1, description: 'How opaque the image is' })
  alpha = 1;

  #image: Graphic | undefined;
  /** `location` has been set since its file was read. Setting the same path reads it again. */
  #isStale = true;
  #stamp: Stamp | undefined;

  protected override propertyChanged(field: string): void {
    this.#isStale ||= field === 'location';
    this.#stamp = undefined;
  }

  protected override start(signal: AbortSignal): Promise<void> {
    return this.#load(signal);
  }

  protected override stop(): void {
    this.#image = this.#stamp = undefined;
  }

  protected override setup(): void {
    this.#stamp = undefined;
  }

  protected process(picture: Buffer, info: VideoInfo, buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    wholePicture(buffer, info);
    return after(this.#isStale ? this.#load(signal) : undefined, () => {
      if (this.#image && this.alpha > 0) (this.#stamp ??= this.#stampOf(this.#image, info)).press(picture);
    });
  }

  async #load(signal: AbortSignal): Promise<void> {
    this.#isStale = false;
    try {
      this.#image = this.location ? await readImage(this.runtime, this.location, signal) : undefined;
      this.#stamp = undefined;
    } finally {
      this.#isStale ||= signal.aborted;
    }
  }

  #stampOf(image: Graphic, info: VideoInfo): Stamp {
    const width = this.overlayWidth || image.width;
    const height = this.overlayHeight || image.height;
    this.runtime.limits.enforce('pixels', width * height);
    const place = (offset: number, relative: number, coefficient: number, own: number, room: number): number =>
      this.positioningMode === 'pixels-absolute'
        ? Math.trunc(offset + relative * own + coefficient * room)
        : Math.trunc(offset + relative * room + (offset < 0 ? room - own : 0));
    const left = place(this.offsetX, this.relativeX, this.coefX, width, info.width);
    const top = place(this.offsetY, this.relativeY, this.coefY, height, info.height);
    return new Stamp(scaled(image, width, height), left, top, info, this.alpha);
  }
}
