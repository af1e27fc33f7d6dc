import { SECOND, type Snap } from '@padlink/plugin-sdk';
import type { Part } from './part.js';
import { leadOf, seekIn } from './seeking.js';
import { missesSubtitles, subtitlesAt } from './subtitles.js';
import type { Sample } from './types.js';

/** Streams that are further apart than this in a file are put in order. */
const USUAL_LEAD = SECOND;
/** The most that is held back. It is some minutes of sound. */
const LIMIT = { packets: 8192, bytes: 8 << 20 };

const timeOf = ({ pts, dts }: Sample): number | undefined => dts ?? pts;

/**
 * A seek in a part, and the samples after it. The subtitles that are showing come first. The sound of a screen recording
 * may lie far ahead of its pictures in the file, which downstream would take for a still stretch, so such sound waits
 * for the first picture past the seek.
 */
export class Resumption {
  /** From when on the frames are whole, or undefined if the part cannot seek. */
  readonly found: number | undefined;
  readonly #part: Part;
  readonly #time: number;
  readonly #subtitles: Sample[];
  /** Their positions, as reading may come upon them again. */
  readonly #given: Set<number | undefined>;
  /** The stream that the others wait for, while they do. */
  #video: number | undefined;
  readonly #held: Sample[] = [];
  #bytes = 0;

  constructor(part: Part, time: number, snap: Snap | undefined, isLocal: boolean) {
    const looksBack = time > 0 && missesSubtitles(part);
    const start = looksBack && snap ? seekIn(part, time, snap) : time;
    this.#subtitles = looksBack && start !== undefined ? subtitlesAt(part, start, isLocal) : [];
    this.#given = new Set(this.#subtitles.map(({ position }) => position));
    this.#part = part;
    this.found = seekIn(part, time, snap);
    this.#time = snap ? (this.found ?? time) : time;
    const lead = leadOf(part)?.facts;
    this.#video = lead?.type === 'video' && time > 0 ? lead.index : undefined;
  }

  /** The next sample, or none at the end of the part. */
  next(): Sample | undefined {
    return this.#subtitles.shift() ?? (this.#video === undefined ? undefined : this.#nextInOrder()) ?? this.#read();
  }

  /** Frees what it holds. */
  close(): void {
    for (const sample of [...this.#subtitles.splice(0), ...this.#held.splice(0)]) this.#part.discard(sample);
  }

  #read(): Sample | undefined {
    const part = this.#part;
    for (let sample; (sample = part.backlog.shift() ?? part.next()); part.discard(sample))
      if (this.#given.size === 0 || !this.#given.delete(sample.position)) return sample;
    return undefined;
  }

  #nextInOrder(): Sample | undefined {
    const held = this.#held;
    for (let sample; (sample = this.#read());) {
      const time = timeOf(sample);
      if (sample.stream === this.#video) {
        if (time === undefined || time <= this.#time + USUAL_LEAD) return sample;
        const later = held.findIndex((other) => (timeOf(other) ?? -Infinity) > time);
        held.splice(later < 0 ? held.length : later, 0, sample);
        break;
      }
      if (time === undefined ? held.length === 0 : time <= this.#time + 2 * USUAL_LEAD) return sample;
      if (held.push(sample) > LIMIT.packets || (this.#bytes += sample.size) > LIMIT.bytes) break;
    }
    this.#video = undefined;
    this.#part.backlog.unshift(...held.splice(0));
    return undefined;
  }
}
