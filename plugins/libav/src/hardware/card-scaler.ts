import { MediaBuffer, VideoInfo, type Element, type VideoFormat } from '@padlink/plugin-sdk';
import { avGetPixFmtName, type Frame } from 'node-av/lib';
import { resized, sameCoding } from '../convert/colors.js';
import { isInterlaced } from '../convert/fields.js';
import { wrap } from '../convert/pictures.js';
import { Scaler, type Method, type Scaling, type Treatment } from '../convert/scaler.js';
import type { Step } from '../filter/video-graph.js';
import { pixelFormatOf } from '../formats/pixel-formats.js';
import { twinsOf, type Api } from './apis.js';
import { Cards, Refusal, type Card, type Stage } from './card.js';
import { SurfaceMemory, Surfaces } from './surfaces.js';
import { reportTakeover } from './takeover.js';

/** Up to this many pixels, sharing the rest of a conversion among threads costs more than it saves. */
const ONE_THREAD = 1280 * 720;

/** How many times smaller a step can make a side before it skips pixels, which aliases. Other methods reach 2. */
const REACH: Partial<Record<Method, number>> = { 'nearest-neighbour': Infinity, bilinear: 3, bilinear2: 3 };

/** The filters from one surface format to another. The last has the method, and those before it average. */
export function scalingSteps(api: Api, method: Method, input: VideoInfo, output: VideoInfo): Step[] {
  const { width: w, height: h } = output;
  const format = avGetPixFmtName(pixelFormatOf(output.format))!;
  const last: Step = [api.scaler, { w, h, format, ...api.methods[method] }];
  const reach = REACH[method] ?? 2;
  const before = resized(input, Math.min(reach * w, input.width), Math.min(reach * h, input.height));
  return sameSize(before, input) ? [last] : [...scalingSteps(api, 'bilinear', input, before), last];
}

const isEven = ({ width, height }: VideoInfo): boolean => width % 2 === 0 && height % 2 === 0;
const sameSize = (a: VideoInfo, b: VideoInfo): boolean => a.width === b.width && a.height === b.height;
const areTwins = (a: VideoInfo, b: VideoInfo): boolean => twinsOf(a.format) === twinsOf(b.format);

/** Where a card scaler works, and for whom. */
export interface Site {
  readonly element: Element;
  readonly api: Api;
  /** Whether the output is wanted on the card. */
  readonly staysOnCard: boolean;
}

/** Does on a card what that can do of a conversion, which is the size and the depth, and the rest in software. */
export class CardScaler implements Scaling {
  readonly #surfaces = new Surfaces();
  /** The pictures that the card makes, or none if it has no part. */
  #middle: VideoInfo | undefined;
  #card: Card | undefined;
  #filters: Stage | undefined;
  /** From the middle to the output, and from the input to the output. */
  #rest: Scaler | undefined;
  #whole: Scaler | undefined;

  constructor(
    private readonly site: Site,
    private readonly input: VideoInfo,
    private readonly output: VideoInfo,
    readonly method: Method,
    readonly threads: number,
    private readonly treatment: Treatment = {},
  ) {
    const [, planar] = twinsOf(input.format) ?? [];
    const isPlain = twinsOf(output.format) && sameCoding(input, output);
    const middle = planar && isPlain ? output : resized(input, output.width, output.height, planar);
    const objection = this.#objectionTo(middle);
    if (!objection) this.#middle = middle;
    else if (site.staysOnCard || !this.#onlyMoves) reportTakeover(site.element, new Refusal(objection));
  }

  async scale(buffer: MediaBuffer): Promise<MediaBuffer> {
    try {
      if (this.#middle) return await this.#scaleOnCard(buffer, this.#middle);
    } catch (error) {
      reportTakeover(this.site.element, error);
      this.#middle = undefined;
      this.#leaveCard();
    }
    const { input, output } = this;
    if (this.#onlyMoves) return buffer.share();
    return (this.#whole ??= new Scaler(input, output, this.method, this.threads, this.treatment)).scale(buffer);
  }

  close(): void {
    this.#leaveCard();
    this.#rest?.close();
    this.#whole?.close();
  }

  get #onlyMoves(): boolean {
    const { input, output } = this;
    return input.format === output.format && sameSize(input, output) && sameCoding(input, output);
  }

  #leaveCard(): void {
    this.#filters?.close();
    this.#filters = undefined;
    this.#surfaces.close();
  }

  #isFiltered(middle: VideoInfo): boolean {
    return !sameSize(this.input, middle) || !areTwins(this.input, middle);
  }

  #objectionTo(middle: VideoInfo): string | undefined {
    const { input, method } = this;
    if (!twinsOf(input.format)) return `the card holds only 4:2:0 pictures of 8 or 10 bits, not ${input.format}`;
    if (!isEven(input) || !isEven(middle)) return 'the card holds no pictures with an odd side';
    if (!this.#isFiltered(middle)) return undefined;
    if (isInterlaced(this.treatment.stated)) return 'the card would mix the fields of interlaced pictures';
    return this.site.api.methods[method] ? undefined : `the card has no ${method} method`;
  }

  async #scaleOnCard(buffer: MediaBuffer, middle: VideoInfo): Promise<MediaBuffer> {
    const { element, api, staysOnCard } = this.site;
    const surfaces = this.#surfaces;
    const card = (this.#card ??= element.runtime.service(Cards).open(api));
    const stays = staysOnCard && middle === this.output;
    const isFiltered = this.#isFiltered(middle);
    if (!stays && !isFiltered && !SurfaceMemory.surfaceOf(buffer, card))
      return this.#finish(await surfaces.loadAs(buffer, this.input, middle.format), middle, buffer);
    const made = !stays && isFiltered && api.writesPlanes ? middle.format : twinsOf(middle.format)![0];
    const surface = await (isFiltered
      ? this.#filter(card, buffer, middle, made)
      : surfaces.upload(card, buffer, this.input));
    if (stays) return new MediaBuffer(new SurfaceMemory(surface, middle, card, surfaces), buffer);
    const frame = await surfaces
      .download(card, surface, middle.format, made)
      .finally(() => surfaces.frames.recycle(surface));
    return this.#finish(frame, middle, buffer);
  }

  /** A surface with the samples of `middle` in the format `made`. */
  async #filter(card: Card, buffer: MediaBuffer, middle: VideoInfo, made: VideoFormat): Promise<Frame> {
    if (!this.#filters) {
      const packed = new VideoInfo({ ...this.input, format: twinsOf(this.input.format)![0] });
      const steps = scalingSteps(card.api, this.method, packed, new VideoInfo({ ...middle, format: made }));
      this.#filters = await card.openFilters(packed, steps);
    }
    const filters = this.#filters;
    const held = SurfaceMemory.surfaceOf(buffer, card);
    const surface = held ?? (await this.#surfaces.upload(card, buffer, this.input));
    try {
      return await this.#surfaces.make(surface, (source, target) => filters.run(source, target));
    } finally {
      if (!held) this.#surfaces.frames.recycle(surface);
    }
  }

  /** Takes over a frame of the middle format in ordinary memory, and does the rest. */
  async #finish(frame: Frame, middle: VideoInfo, times: MediaBuffer): Promise<MediaBuffer> {
    const picture = wrap(frame, middle, this.#surfaces.frames, times);
    if (middle === this.output) return picture;
    const threads = this.threads || Number(middle.width * middle.height <= ONE_THREAD);
    this.#rest ??= new Scaler(middle, this.output, this.method, threads, { ...this.treatment, givesBytes: true });
    try {
      return await this.#rest.scale(picture);
    } finally {
      picture.release();
    }
  }
}
