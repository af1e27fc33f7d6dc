import { Fraction, VideoInfo, type AggregatorInput, type MediaBuffer } from '@padlink/plugin-sdk';
import { resized } from '../../convert/colors.js';
import { VideoGraph, type Step } from '../video-graph.js';

/** The filters that correct each value of `image-orientation`, in order. `transpose` swaps the axes. */
const TURNS: Partial<Record<string, readonly string[]>> = {
  'rotate-90': ['vflip', 'transpose'],
  'rotate-180': ['hflip', 'vflip'],
  'rotate-270': ['hflip', 'transpose'],
  'flip-rotate-0': ['hflip'],
  'flip-rotate-90': ['hflip', 'vflip', 'transpose'],
  'flip-rotate-180': ['vflip'],
  'flip-rotate-270': ['transpose'],
};

/** Whether an `image-orientation` is made of quarter turns and mirrors, and so is applied. */
export function isApplied(orientation: unknown): boolean {
  return String(orientation) in TURNS;
}

/** The value of an input's `image-orientation`. */
export function orientationOf({ tags, pad }: AggregatorInput): unknown {
  return tags['image-orientation'] ?? pad.stream?.tags?.['image-orientation'];
}

/** Turns the pictures of an input, in the format and orientation that it has now, as a player would. */
export class Upright {
  /** The format of the turned pictures. */
  readonly info: VideoInfo;
  readonly #stored: VideoInfo;
  readonly #caps;
  readonly #orientation: unknown;
  readonly #turn: readonly string[];
  #graph: VideoGraph | undefined;
  #latest: { stored: MediaBuffer; turned: MediaBuffer } | undefined;

  constructor(input: AggregatorInput) {
    this.#caps = input.caps!;
    this.#orientation = orientationOf(input);
    this.#turn = TURNS[String(this.#orientation)] ?? [];
    const stored = (this.#stored = VideoInfo.fromCaps(this.#caps));
    const { numerator, denominator } = stored.pixelAspectRatio;
    const pixelAspectRatio = numerator > 0 ? new Fraction(denominator, numerator) : undefined;
    this.info = this.#turn.includes('transpose')
      ? new VideoInfo({
          ...resized(stored, stored.height, stored.width),
          framerate: stored.framerate,
          pixelAspectRatio,
        })
      : stored;
  }

  /** Whether the input still has that format and orientation. */
  suits(input: AggregatorInput): boolean {
    return input.caps === this.#caps && orientationOf(input) === this.#orientation;
  }

  /** Where a point of the stored picture is in the turned one. */
  mapPoint(x: number, y: number): [x: number, y: number] {
    const across = this.#turn.includes('hflip') ? this.#stored.width - x : x;
    const down = this.#turn.includes('vflip') ? this.#stored.height - y : y;
    return this.#turn.includes('transpose') ? [down, across] : [across, down];
  }

  /** The turned picture, which lasts until another is asked for. */
  async turn(stored: MediaBuffer): Promise<MediaBuffer> {
    if (this.#turn.length === 0) return stored;
    if (this.#latest?.stored === stored) return this.#latest.turned;
    const steps = this.#turn.map((filter): Step => [filter]);
    const turned = (await (this.#graph ??= new VideoGraph(this.#stored, steps, this.info)).filter(stored))!;
    this.#latest?.turned.release();
    this.#latest = { stored, turned };
    return turned;
  }

  /** No call may be under way. */
  close(): void {
    this.#latest?.turned.release();
    this.#graph?.close();
  }
}
