import {
  after,
  element,
  Losses,
  property,
  Transform,
  VideoInfo,
  type Allocation,
  type Caps,
  type MaybePromise,
  type MediaBuffer,
  type Structure,
  type UpstreamEvent,
} from '@padlink/plugin-sdk';
import { Borders } from './borders.js';
import { sameCoding } from './colors.js';
import { isInterlaced } from './fields.js';
import { LIGHT_FIELDS } from './light.js';
import { PICTURE_ALLOCATION, PICTURE_CAPS } from './pictures.js';
import { METHODS, Scaler, type Method, type Scaling } from './scaler.js';
import { slackIn } from './sizes.js';
import { fixateVideo } from './video-fixation.js';
import { brokenViews, reportViews } from './views.js';

/** What the video converters share. They differ in which fields they let change. */
abstract class VideoConverter extends Transform {
  @property({ type: 'int', min: 0, max: 64, description: 'Threads to convert on; 0 suits the number of cores' })
  nThreads = 0;

  @property({
    readAtStart: true,
    description: 'Lay a picture that loses its alpha over black, in place of showing the colours under it',
  })
  flatten = false;

  protected abstract readonly method: Method;
  protected abstract readonly addBorders: boolean;

  readonly #losses = new Losses(this);
  #input!: VideoInfo;
  #output!: VideoInfo;
  #stated: Structure | undefined;
  #borders: Borders | undefined;
  #scaler: Scaling | undefined;
  #bordered = false;

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected override transformCaps(caps: Caps): Caps {
    return caps.without('format', 'colorimetry', 'chroma-site', ...LIGHT_FIELDS);
  }

  protected override fixate(choices: Caps, input: Caps): Caps {
    const output = fixateVideo(choices, input);
    const borders = this.addBorders && this.#bordersFor(input, output);
    if (!borders) return output;
    const { width, height } = VideoInfo.fromCaps(output);
    const moves = { across: borders.inner.width !== width, down: borders.inner.height !== height };
    return output.without(...brokenViews(input.first, moves));
  }

  protected override start(): void {
    this.#losses.reset();
  }

  protected override proposeAllocation(): Allocation {
    return PICTURE_ALLOCATION;
  }

  protected override configure(inputCaps: Caps, outputCaps: Caps): void {
    const input = (this.#input = VideoInfo.fromCaps(inputCaps));
    const output = (this.#output = VideoInfo.fromCaps(outputCaps));
    this.#stated = inputCaps.first;
    this.#borders = this.#bordersFor(inputCaps, outputCaps);
    reportViews(this.#losses, this.sink, inputCaps.first, outputCaps.first);
    const sameLayout = input.format === output.format && input.width === output.width && input.height === output.height;
    this.passthrough = sameLayout && sameCoding(input, output) && !(this.addBorders && this.#borders);
    this.#closeScaler();
  }

  protected transform(buffer: MediaBuffer): MaybePromise<MediaBuffer> {
    const { method, nThreads, addBorders } = this;
    const borders = addBorders ? this.#borders : undefined;
    if (this.#scaler?.method !== method || this.#scaler.threads !== nThreads || this.#bordered !== addBorders) {
      this.#closeScaler();
    }
    this.#bordered = addBorders;
    this.#scaler ??= this.makeScaler(this.#input, borders?.inner ?? this.#output, method, nThreads, {
      stated: this.#stated,
      ignoresAlpha: !this.flatten,
    });
    const scaled = this.#scaler.scale(buffer);
    return borders ? after(scaled, (picture) => borders.surround(picture)) : scaled;
  }

  protected makeScaler(...settings: ConstructorParameters<typeof Scaler>): Scaling {
    return new Scaler(...settings);
  }

  protected override mapPoint(x: number, y: number): [x: number, y: number] {
    const { inner = this.#output, left = 0, top = 0 } = (this.addBorders && this.#borders) || {};
    return [left + (x * inner.width) / this.#input.width, top + (y * inner.height) / this.#input.height];
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'navigation' || !('x' in event) || !this.src.caps || this.passthrough)
      return super.srcEvent(event);
    const { inner = this.#output, left = 0, top = 0 } = (this.addBorders && this.#borders) || {};
    const back = (at: number, side: 'width' | 'height'): number =>
      Math.max(0, Math.min(this.#input[side] - 1, (at * this.#input[side]) / inner[side]));
    return super.srcEvent({ ...event, x: back(event.x - left, 'width'), y: back(event.y - top, 'height') });
  }

  protected override stop(): void {
    this.#closeScaler();
  }

  #bordersFor(inputCaps: Caps, outputCaps: Caps): Borders | undefined {
    const [input, output] = [inputCaps, outputCaps].map((caps) => VideoInfo.fromCaps(caps));
    const sizes = this.src.peerCaps(outputCaps.without('width', 'height'));
    return Borders.between(input, output, slackIn(sizes, output), isInterlaced(inputCaps.first));
  }

  #closeScaler(): void {
    this.#scaler?.close();
    this.#scaler = undefined;
  }
}

/** Converts the pixel format and the colours, with tone mapping from HDR to standard range. */
@element({
  name: 'videoconvert',
  klass: 'Filter/Converter/Video/Colorspace',
  description: 'Converts the pixel format and colour space of raw video, and tone-maps HDR',
  caps: PICTURE_CAPS,
})
export class VideoConvert extends VideoConverter {
  protected readonly method = '4-tap';
  protected readonly addBorders = false;
}

/** Converts and resizes in one pass. */
@element({
  name: 'videoconvertscale',
  klass: 'Filter/Converter/Video/Scaler/Colorspace',
  description: 'Resizes raw video and converts its pixel format',
  caps: PICTURE_CAPS,
})
export class VideoConvertScale extends VideoConverter {
  @property({ values: Object.keys(METHODS), description: 'How to interpolate between pixels' })
  method: Method = 'bilinear';

  @property({ description: 'Keep the shape of the picture with black bars, where the output has another shape' })
  addBorders = true;

  protected override transformCaps(caps: Caps): Caps {
    return super.transformCaps(caps).without('width', 'height', 'pixel-aspect-ratio');
  }
}

/** Resizes. It converts too, so that in `videoconvert ! videoscale` the first passes through and one pass does both. */
@element({
  name: 'videoscale',
  klass: 'Filter/Converter/Video/Scaler',
  description: 'Resizes raw video',
  caps: PICTURE_CAPS,
})
export class VideoScale extends VideoConvertScale {}
