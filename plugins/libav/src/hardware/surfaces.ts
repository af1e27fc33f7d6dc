import { after, type MaybePromise, type MediaBuffer, type VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import { SoftwareScaleContext, type Frame } from 'node-av/lib';
import { load } from '../convert/pictures.js';
import { pixelFormatOf } from '../formats/pixel-formats.js';
import { offload } from '../native/calls.js';
import { check } from '../native/ffmpeg.js';
import { FrameMemory } from '../native/frame-memory.js';
import { Pool } from '../native/pool.js';
import { twinsOf } from './apis.js';
import type { Card, Stage } from './card.js';
import { Stock } from './stock.js';

/** Moves pictures onto a card and off it, and between twin formats, which changes no sample. */
export class Surfaces {
  /** Every frame that a method gives is the caller's, to be recycled here. */
  readonly frames = Pool.ofFrames();
  readonly #stock = new Stock();
  /** A reader that cannot wait may come while the other scaler is at work. */
  readonly #scalers = new Map<'blocking' | 'offloaded', SoftwareScaleContext>();
  #upload: { readonly key: string; readonly stage: Stage } | undefined;

  /** A frame that `fill` has filled from `source`. */
  async make(source: Frame, fill: (source: Frame, target: Frame) => MaybePromise<void>): Promise<Frame> {
    const target = this.frames.take();
    try {
      await fill(source, target);
      return target;
    } catch (error) {
      this.frames.recycle(target);
      throw error;
    }
  }

  /** Takes over a frame in ordinary memory, and gives it in a twin format. */
  repack(frame: Frame, format: VideoFormat): MaybePromise<Frame> {
    return this.#repack(frame, format, 'offloaded');
  }

  /** A copy in ordinary memory of a surface whose format is `held`. */
  async download(card: Card, surface: Frame, format: VideoFormat, held = twinsOf(format)![0]): Promise<Frame> {
    const copy = await this.make(surface, (source, target) => {
      this.#stock.lend(target, held, source);
      return card.download(source, target);
    });
    return this.repack(copy, format);
  }

  /** The same, for a reader that cannot wait. */
  downloadSync(card: Card, surface: Frame, format: VideoFormat): Frame {
    const frame = this.frames.take();
    this.#stock.lend(frame, twinsOf(format)![0], surface);
    card.downloadSync(surface, frame);
    return this.#repack(frame, format, 'blocking') as Frame;
  }

  /** The picture of a buffer in ordinary memory, in a twin format. */
  loadAs(buffer: MediaBuffer, info: VideoInfo, format: VideoFormat): MaybePromise<Frame> {
    const frame = this.frames.take();
    load(frame, buffer, info);
    return this.repack(frame, format);
  }

  /** A surface with the picture of a buffer. One that is on the card already is not copied. */
  async upload(card: Card, buffer: MediaBuffer, info: VideoInfo): Promise<Frame> {
    const held = SurfaceMemory.surfaceOf(buffer, card);
    if (held) return this.make(held, (source, target) => check(target.ref(source), 'share a picture'));
    const [format] = twinsOf(info.format)!;
    const key = [format, info.width, info.height].join();
    if (this.#upload?.key !== key) {
      this.#upload?.stage.close();
      this.#upload = { key, stage: card.openUpload(new VideoInfo({ ...info, format })) };
    }
    const { stage } = this.#upload;
    const frame = await this.loadAs(buffer, info, format);
    return this.make(frame, (source, target) => stage.run(source, target)).finally(() => this.frames.recycle(frame));
  }

  /** Gives back its memory, once the pictures that it gave are released. It can be used again. */
  close(): void {
    this.#upload?.stage.close();
    this.#upload = undefined;
    this.#stock.clear();
    for (const scaler of this.#scalers.values()) scaler.freeContext();
    this.#scalers.clear();
  }

  #repack(source: Frame, format: VideoFormat, way: 'blocking' | 'offloaded'): MaybePromise<Frame> {
    if (source.format === pixelFormatOf(format)) return source;
    const target = this.frames.take();
    let scaler = this.#scalers.get(way);
    if (!scaler) {
      this.#scalers.set(way, (scaler = new SoftwareScaleContext()));
      scaler.allocContext();
    }
    this.#stock.lend(target, format, source);
    target.copyProps(source);
    const result =
      way === 'blocking' ? scaler.scaleFrameSync(target, source) : offload(scaler, 'scaleFrame', target, source);
    return after(result, (code) => {
      this.frames.recycle(source);
      check(code, 'convert the pixel format');
      return target;
    });
  }
}

/** A picture that stays on a card until something reads it. To any reader it is an ordinary frame. */
export class SurfaceMemory extends FrameMemory {
  #copy: Frame | undefined;

  /** Takes over `surface`, whose samples are those of `info`. */
  constructor(
    surface: Frame,
    info: VideoInfo,
    private readonly card: Card,
    private readonly surfaces: Surfaces,
  ) {
    super(surface, info, surfaces.frames);
  }

  /** The surface behind a buffer, if that is on this card. Only read it, and only until the release. */
  static surfaceOf({ native }: MediaBuffer, card: Card): Frame | undefined {
    return native instanceof SurfaceMemory && native.card === card ? native.#surface : undefined;
  }

  protected override get frame(): Frame | undefined {
    const surface = this.#surface;
    return surface && (this.#copy ??= this.surfaces.downloadSync(this.card, surface, this.info.format));
  }

  get #surface(): Frame | undefined {
    return super.frame;
  }

  override free(): void {
    super.free();
    if (this.#copy) this.surfaces.frames.recycle(this.#copy);
    this.#copy = undefined;
  }
}
