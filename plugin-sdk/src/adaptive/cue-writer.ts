import { MediaBuffer, MediaError, SECOND } from '@padlink/core';
import type { Runtime, Segment } from '@padlink/core';
import { CueStyle } from '../meta/subtitles.js';
import type { Writer } from './container-writer.js';
import { MPEG_WRAP, timeOfTicks } from './containers/mpegts.js';
import { nameOf } from './fetcher.js';
import type { LocatorHost, Piece } from './locator.js';

const WEBVTT = 'application/x-subtitle-vtt';
const TIMESTAMP_MAP = /^X-TIMESTAMP-MAP=(.*)$/m;
/** Times of cues are rounded to the millisecond. */
const SAME = SECOND / 500;
/** A cue that begins further from its segment is not on the timeline. */
const LONGEST_CUE = 60 * SECOND;

const endOf = ({ pts = 0, duration = 0 }: MediaBuffer): number => pts + duration;

export interface CueHost extends LocatorHost {
  readonly runtime: Runtime;
  warn(text: string, details: Record<string, unknown>): void;
}

/** What a segment of HLS says to add to the times of its cues, to get those of the media's clock. */
function clockOffsetOf(bytes: Buffer): number | undefined {
  const map = TIMESTAMP_MAP.exec(bytes.toString('latin1', 0, 1024))?.[1];
  const local = /LOCAL:([\d:.]+)/.exec(map ?? '')?.[1] ?? '0';
  const seconds = local.split(':').reduce((sum, part) => sum * 60 + Number(part), 0);
  const offset = timeOfTicks(Number(/MPEGTS:(\d+)/.exec(map ?? '')?.[1])) - Math.round(seconds * SECOND);
  return Number.isFinite(offset) ? offset : undefined;
}

/** Has the registry's parser read segments of WebVTT, and sends each cue once, on the timeline. */
export class CueWriter implements Writer {
  readonly #host: CueHost;
  /** The cues that may be in the next segment too. */
  #showing: MediaBuffer[] = [];
  #start = 0;

  constructor(host: CueHost) {
    this.#host = host;
  }

  restart({ start }: Segment): void {
    this.#start = start;
    this.#showing = [];
  }

  async *write(piece: Piece, signal: AbortSignal): AsyncGenerator<MediaBuffer, void> {
    const { time } = await piece.placed;
    const parts = [];
    let size = 0;
    for (let bytes; (bytes = await piece.download?.take()); parts.push(bytes))
      this.#host.runtime.limits.enforce('textBytes', (size += bytes.length));
    const bytes = Buffer.concat([piece.download?.init ?? Buffer.alloc(0), ...parts]);
    const cues = await this.#parse(bytes, piece, signal);
    if (cues.length === 0) return;
    const offset = (await this.#offsetOf(piece, time, cues[0].pts ?? 0, clockOffsetOf(bytes))) - piece.removed;
    const before = this.#showing.filter((cue) => endOf(cue) >= time - piece.removed - SECOND);
    this.#showing = [...before];
    for (const cue of cues) {
      const pts = (cue.pts ?? 0) + offset;
      const end = Math.min(endOf(cue) + offset, (piece.segment.mapping?.until ?? Infinity) - piece.removed);
      // A cue that spans segments is in each of them, whole or in part.
      const shown = before.filter((other) => other.data.equals(cue.data) && (other.pts ?? 0) <= pts + SAME);
      const start = Math.max(0, pts, ...shown.map(endOf));
      if (end - start <= SAME || end <= this.#start) continue;
      const buffer = new MediaBuffer(cue.data, { pts: start, duration: end - start, meta: cue.meta });
      const style = CueStyle.get(cue);
      if (style) CueStyle.set(buffer, { ...style, start: pts, end });
      this.#showing.push(new MediaBuffer(cue.data, { pts: start, duration: end - start }));
      yield buffer;
    }
  }

  /** Cues that state no clock, or one that is not the media's, count from the start of the timeline. */
  async #offsetOf({ segment }: Piece, time: number, first: number, toClock: number | undefined): Promise<number> {
    const { timeline } = this.#host;
    if (segment.mapping) return segment.mapping.time - segment.mapping.stated;
    const expected = Math.min(Math.max(first, time), time + segment.duration);
    if (toClock === undefined && Math.abs(first - expected) < LONGEST_CUE) return 0;
    if (!timeline.isTied(segment)) await this.#host.tieClock(segment, time);
    const found = timeline.find(segment, { stated: first + (toClock ?? 0), wrap: MPEG_WRAP, expected });
    return (found ?? (Math.abs(first - expected) < LONGEST_CUE ? first : time)) - first;
  }

  async #parse(bytes: Buffer, { segment }: Piece, signal: AbortSignal): Promise<MediaBuffer[]> {
    const { runtime } = this.#host;
    if (bytes.length === 0) return [];
    const parser = runtime.registry.find({ klass: 'Parser & !Bin', accepts: WEBVTT, minRank: 'MARGINAL' }).at(0);
    if (!parser) throw new MediaError('unsupported', 'no installed plugin reads WebVTT');
    const sink = await runtime.make('fakesink');
    const pipeline = await runtime.pipeline(runtime.make('appsrc', { input: bytes }), runtime.make(parser.name), sink);
    const cues: MediaBuffer[] = [];
    sink.sinkPads[0].peer?.addProbe({ buffer: (cue) => void cues.push(new MediaBuffer(cue.data, cue)) });
    const warnings = await pipeline.run({ signal }).catch((cause: unknown) => {
      throw new MediaError('corrupt', `${nameOf(segment)}: ${MediaError.from(cause).message}`, { cause });
    });
    for (const { message, lost } of warnings) this.#host.warn(`${nameOf(segment)}: ${message}`, { fact: lost });
    return cues;
  }
}
