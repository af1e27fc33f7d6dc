import { mapRegions, Regions, type BufferMeta, MILLISECOND, VideoInfo } from '@padlink/plugin-sdk';
import type { AggregatorInput, MediaBuffer, Runtime } from '@padlink/plugin-sdk';
import { hasAlpha, resized } from '../../convert/colors.js';
import { blockOf } from '../../formats/planes.js';
import { runningSpan, type RunningSpan } from '../running-span.js';
import type { Layer, Pixels } from './blend.js';
import { Converter } from './converter.js';
import type { Box, CompositorPad } from './placement.js';
import { Upright } from './upright.js';

/** The running times of one frame of the output. */
export interface Slot {
  readonly from: number;
  readonly to: number;
}

/** The moment that a frame shows. It is just after its start, since containers round the times of pictures. */
function nowIn({ from, to }: Slot): number {
  return from + Math.min(MILLISECOND, (to - from) / 2);
}

/** The metadata of a picture, with its regions where they show on the canvas. */
function placed(
  { buffer, upright }: { buffer: MediaBuffer; upright: Upright },
  box: Box,
  canvas: VideoInfo,
): BufferMeta | undefined {
  const regions = Regions.get(buffer);
  if (!regions) return buffer.meta;
  const mapPoint = (storedX: number, storedY: number): [number, number] => {
    const [x, y] = upright.mapPoint(storedX, storedY);
    return [box.x + (x * box.width) / upright.info.width, box.y + (y * box.height) / upright.info.height];
  };
  return { ...buffer.meta, [Regions.name]: mapRegions(regions, mapPoint, canvas) };
}

/** Follows one input of a compositor, and holds the picture that it shows. */
export class VideoTrack {
  readonly #input: AggregatorInput;
  readonly #settings: CompositorPad;
  readonly #colors = new Converter();
  readonly #mask = new Converter();
  /** `buffer` is a share of `head`, which stays with the input for as long as it lasts, so that none is waited for. */
  #picture: (RunningSpan & { head: MediaBuffer; buffer: MediaBuffer; upright: Upright; shown: boolean }) | undefined;

  constructor(input: AggregatorInput, settings: CompositorPad) {
    this.#input = input;
    this.#settings = settings;
  }

  get zorder(): number {
    return this.#settings.zorder;
  }

  /** Whether it holds a picture of no stated length, such as a still, that no frame has shown. */
  get owesPicture(): boolean {
    return this.#picture?.shown === false && this.#picture.to === undefined;
  }

  /** Moves on to the picture for a frame, as far as the input has come. */
  advance(slot: Slot): void {
    const now = nowIn(slot);
    for (let head; (head = this.#input.head); this.#input.take()?.release()) {
      const span = head === this.#picture?.head ? this.#picture : this.#spanOf(head, slot);
      if (!span) continue;
      if (span.from > (this.#picture ? now : slot.to - (now - slot.from))) return;
      if (head.size > 0 && head !== this.#picture?.head) this.#adopt(head, span);
      if (span.to !== undefined && span.to > now) return;
    }
  }

  /** What it adds to a frame, if anything. */
  layerFor(
    slot: Slot,
    canvas: VideoInfo,
    { limits }: Runtime,
  ): (Layer & { readonly meta: BufferMeta | undefined }) | undefined {
    const picture = this.#picture;
    const { alpha, operator, repeatAfterEos, maxLastBufferRepeat } = this.#settings;
    if (!picture) return undefined;
    picture.shown = true;
    const stalledStay = maxLastBufferRepeat < 0 ? Infinity : maxLastBufferRepeat;
    const stay = this.#input.ended ? (repeatAfterEos ? Infinity : 0) : stalledStay;
    const { filled } = this.#settings.place(picture.upright.info, Number(canvas.pixelAspectRatio) || 1);
    const [across, down] = blockOf(canvas.format);
    const x = Math.ceil(filled.x / across) * across;
    const y = Math.ceil(filled.y / down) * down;
    const outside = x >= canvas.width || y >= canvas.height || x + filled.width <= 0 || y + filled.height <= 0;
    if (alpha === 0 || outside || nowIn(slot) >= (picture.to ?? Infinity) + stay) return undefined;
    limits.enforce('pixels', filled.width * filled.height);
    const info = resized(canvas, filled.width, filled.height);
    const own = picture.upright.info;
    const load = async (): Promise<Pixels> => {
      const turned = await picture.upright.turn(picture.buffer);
      const bytes = await this.#colors.convert(turned, own, info);
      if (!hasAlpha(own.format) || hasAlpha(canvas.format)) return { bytes };
      const maskInfo = resized(canvas, filled.width, filled.height, 'RGBA');
      return { bytes, mask: { bytes: await this.#mask.convert(turned, own, maskInfo), info: maskInfo } };
    };
    const meta = placed(picture, { ...filled, x, y }, canvas);
    return { info, x, y, alpha, operator, hasAlpha: hasAlpha(own.format), load, meta };
  }

  /** No call may be under way. */
  close(): void {
    this.#picture?.buffer.release();
    this.#picture?.upright.close();
    this.#colors.close();
    this.#mask.close();
  }

  /** A picture with no timestamp follows the one before. */
  #spanOf(buffer: MediaBuffer, slot: Slot): RunningSpan | undefined {
    const { caps, segment } = this.#input;
    const duration = buffer.duration ?? (caps && buffer.size > 0 ? VideoInfo.fromCaps(caps).frameDuration : undefined);
    if (buffer.pts !== undefined) return runningSpan({ pts: buffer.pts, duration }, segment);
    const from = this.#picture?.to ?? slot.from;
    return { from, to: duration === undefined ? slot.to : from + duration };
  }

  #adopt(head: MediaBuffer, span: RunningSpan): void {
    this.#picture?.buffer.release();
    const former = this.#picture?.upright;
    const upright = former?.suits(this.#input) ? former : new Upright(this.#input);
    if (upright !== former) former?.close();
    this.#picture = { ...span, head, buffer: head.share(), upright, shown: false };
  }
}
