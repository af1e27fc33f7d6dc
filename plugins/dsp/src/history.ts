import { SECOND } from '@padlink/plugin-sdk';

/** In seconds. A sink takes sound long before it plays it, and so does a queue in front of it. */
const LENGTH = 10;
/** In seconds. Timestamps that are this near to following on do follow on, since every jump costs an adaptation. */
const JITTER = 0.02;

/** The frame at which to go on with sound that is stamped `time`, after sound that ended at the frame `next`. */
export function frameFor(time: number | undefined, rate: number, next: number | undefined): number {
  if (time === undefined) return next ?? 0;
  const stated = Math.round((time / SECOND) * rate);
  return next !== undefined && Math.abs(stated - next) <= JITTER * rate ? next : stated;
}

/** The latest sound that was sent to be played, in mono, by frames of running time. */
export class History {
  readonly #ring: Float32Array;
  #start = 0;
  #end: number | undefined;

  constructor(readonly rate: number) {
    this.#ring = new Float32Array(LENGTH * rate);
  }

  /** Adds the mean of some channels, and gives the frame at which it ends. */
  write(time: number | undefined, planes: readonly Float32Array[]): number {
    const ring = this.#ring;
    const from = frameFor(time, this.rate, this.#end);
    if (this.#end === undefined || from < this.#start || from - this.#end > ring.length) this.#start = this.#end = from;
    for (let frame = this.#end; frame < from; frame++) ring[frame % ring.length] = 0;
    for (let i = 0; i < planes[0].length; i++)
      ring[(from + i) % ring.length] = planes.reduce((sum, plane) => sum + plane[i], 0) / planes.length;
    return (this.#end = from + planes[0].length);
  }

  /** Fills a plane from a frame on, with silence where there was no sound. False if there was, and it is forgotten. */
  read(from: number, plane: Float32Array): boolean {
    const ring = this.#ring;
    const end = this.#end ?? 0;
    const oldest = Math.max(this.#start, end - ring.length);
    for (let i = 0; i < plane.length; i++)
      plane[i] = from + i >= oldest && from + i < end ? ring[(from + i) % ring.length] : 0;
    return from < this.#start || from >= oldest;
  }
}
