import { MediaError, MILLISECOND, type BufferInfo } from '@padlink/plugin-sdk';

/** Times pass through containers' clocks. An encoder allows as much when it is asked for a keyframe. */
const ROUNDING = 1000;
/** A segment is held in memory until it is whole. */
const MOST_BYTES = 512 * 1024 * 1024;

/** A stretch of running time, in nanoseconds. */
export interface Span {
  readonly start: number;
  readonly duration: number;
}

/** What lies between two cuts: a part of a segment, or all of one. */
export interface Piece {
  readonly duration: number;
  /** When its last frame has been decoded. */
  readonly end: number;
  /** It begins with a keyframe. */
  readonly isIndependent: boolean;
  /** The segment that ends with it, if one does. */
  readonly segment?: Span & { readonly frames: number; readonly hasLeadingFrames: boolean };
}

/** What is too short to be a segment beside those of this length. */
function scrapOf(segmentTime: number): number {
  return Math.min(200 * MILLISECOND, segmentTime / 10);
}

/** One segment of the last two, if the last is a scrap, such as a frame of sound that outlasts the pictures. */
export function withTail({ segment }: Piece, tail: Piece): Piece | undefined {
  if (!segment || !tail.segment || tail.segment.duration > scrapOf(segment.duration)) return;
  const duration = segment.duration + tail.segment.duration;
  const frames = segment.frames + tail.segment.frames;
  return { duration, end: tail.end, isIndependent: true, segment: { ...segment, duration, frames } };
}

type Frame = BufferInfo & { readonly size?: number };

/**
 * Decides where a stream is cut. A segment ends at the first keyframe from the next multiple of `segmentTime` on, so
 * streams that have keyframes at those multiples are cut alike. A part ends before it would outlast `partTime`.
 */
export class Segmenter {
  /** The pieces that have ended, for the caller to take. */
  readonly pieces: Piece[] = [];
  #segment: { start: number; end: number; frames: number; hasLeadingFrames: boolean } | undefined;
  /** Parts go by decoding times, since one may end among reordered pictures. */
  #part = { start: 0, end: 0, isIndependent: true };
  #bytes = 0;

  constructor(
    private readonly segmentTime: number,
    private readonly partTime: number,
  ) {}

  /** Sees each frame in decoding order, and says whether a piece ends before it. */
  cutsBefore(frame: Frame, isLead: boolean): boolean {
    if ((this.#bytes += frame.size ?? 0) > MOST_BYTES)
      throw new MediaError('unsupported', `a segment has passed ${MOST_BYTES >> 20} MiB; give it more keyframes`);
    if (!isLead) return false;
    const { pts = 0, dts = pts, duration = 0, delta = false } = frame;
    const segment = this.#segment;
    // A segment that begins just before a multiple goes on past it, so as to be no scrap.
    const scrap = scrapOf(this.segmentTime);
    const endsSegment = segment !== undefined && !delta && this.#stepOf(pts) > this.#stepOf(segment.start + scrap);
    const isOverlong = this.partTime > 0 && dts + duration - this.#part.start > this.partTime + ROUNDING;
    const isCut = endsSegment || (segment !== undefined && isOverlong && dts > this.#part.start);
    // The longest part is promised in advance, so the jitter of a camera's clock counts towards the next.
    const limit = this.#part.start + this.partTime;
    const partEnd = this.partTime > 0 && dts > limit && dts - limit < duration ? limit : dts;
    if (isCut) this.#close(partEnd, endsSegment ? pts : undefined);
    if (isCut || !segment)
      this.#part = { start: segment && !endsSegment ? partEnd : dts, end: dts, isIndependent: !delta };
    // What comes before zero is priming, which players do not count.
    const open = (this.#segment ??= { start: Math.max(0, pts), end: 0, frames: 0, hasLeadingFrames: false });
    open.end = Math.max(open.end, pts + duration);
    open.hasLeadingFrames ||= delta && pts < open.start;
    open.frames++;
    this.#part.end = dts + duration;
    return isCut;
  }

  /** Ends the last piece. */
  finish(): void {
    if (this.#segment) this.#close(this.#part.end, this.#segment.end);
  }

  #stepOf(time: number): number {
    return Math.floor((time + ROUNDING) / this.segmentTime);
  }

  #close(partEnd: number, segmentEnd: number | undefined): void {
    const part = { duration: partEnd - this.#part.start, end: partEnd, isIndependent: this.#part.isIndependent };
    if (segmentEnd === undefined || !this.#segment) return void this.pieces.push(part);
    const { start, frames, hasLeadingFrames } = this.#segment;
    const duration = Math.max(ROUNDING, segmentEnd - start);
    this.pieces.push({ ...part, segment: { start, duration, frames, hasLeadingFrames } });
    this.#segment = undefined;
    this.#bytes = 0;
  }
}
