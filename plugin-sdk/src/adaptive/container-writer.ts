import { Caps, MediaBuffer, MediaError } from '@padlink/core';
import type { Segment } from '@padlink/core';
import { TimeMapping } from '../demux/time-mapping.js';
import type { SourceStream } from '../source/source-stream.js';
import { MP4 } from './containers/mp4.js';
import { MPEG_TS } from './containers/mpegts.js';
import { WEBM } from './containers/webm.js';
import { nameOf } from './fetcher.js';
import type { Piece } from './locator.js';

/** An empty box and a null packet. As a discont, each has its demuxer send what it holds and expect no more of that. */
const FILLERS = new Map([
  [MP4, Buffer.from('\0\0\0\x08free', 'latin1')],
  [MPEG_TS, Buffer.from('\x47\x1f\xff\x10'.padEnd(188, '\xff'), 'latin1')],
]);

/** Turns pieces into buffers. */
export interface Writer {
  /** Says that downstream is new, or begins a new segment. */
  restart(segment: Segment): void;
  /** What must follow the last piece before a segment's stop. */
  finish?(): MediaBuffer[];
  write(piece: Piece, signal: AbortSignal): AsyncGenerator<MediaBuffer, void>;
}

/** Sends segments as one stream of bytes for a demuxer, with their place on the timeline and a discont at each splice. */
export class ContainerWriter implements Writer {
  readonly #stream: SourceStream;
  #format: string | undefined;
  #init: Buffer | undefined;
  #stop = Infinity;
  /** The piece before, if all of it was sent. */
  #previous: Piece | undefined;

  constructor(stream: SourceStream) {
    this.#stream = stream;
  }

  restart({ stop = Infinity }: Segment): void {
    this.#init = this.#previous = undefined;
    this.#stop = stop;
  }

  finish(): MediaBuffer[] {
    const filler = FILLERS.get(this.#format ?? '');
    return filler ? [new MediaBuffer(filler, { discont: true })] : [];
  }

  async *write(piece: Piece): AsyncGenerator<MediaBuffer, void> {
    const { variant, segment, download, removed } = piece;
    const previous = this.#previous;
    this.#previous = undefined;
    const { head, time, skew, isJump } = await piece.placed;
    if (!download) return;
    this.#keepFormat(head.format, piece);
    const until = Math.min((segment.mapping?.until ?? Infinity) - removed, this.#stop);
    const mapping = {
      stated: head.times.at(0) ?? time,
      time: time - removed,
      wrap: head.wrap,
      until,
    };
    const wrap = (bytes: Buffer, info: ConstructorParameters<typeof MediaBuffer>[1]): MediaBuffer => {
      const buffer = new MediaBuffer(bytes, info);
      TimeMapping.set(buffer, mapping);
      return buffer;
    };
    const { init } = download;
    // Each keyframe of WebM's codecs describes itself, and its demuxer takes one header only.
    const sendsInit = init && !this.#init?.equals(init) && !(this.#init && head.format === WEBM);
    const followsOn =
      previous?.variant === variant &&
      previous.segment.epoch === segment.epoch &&
      previous.removed === removed &&
      download.want === 'media' &&
      !variant.keyframesOnly;
    const discont = !followsOn || isJump || Boolean(sendsInit);
    let bytes = await download.take();
    if (sendsInit) bytes = Buffer.concat([(this.#init = init), bytes ?? Buffer.alloc(0)]);
    if (bytes) yield wrap(bytes, { pts: mapping.time - skew[0], duration: segment.duration + skew[0], discont });
    while ((bytes = await download.take())) yield wrap(bytes, {});
    if (download.want === 'keyframe' || variant.keyframesOnly) yield* this.finish();
    this.#previous = piece;
  }

  #keepFormat(format: string, { segment }: Piece): void {
    if (!this.#format) this.#stream.setCaps(Caps.parse((this.#format = format)));
    const [own, other] = [format, this.#format].map((caps) => caps.split(',')[0]);
    if (format !== this.#format)
      throw new MediaError('wrong-type', `${nameOf(segment)} is ${own}, and the segments before it were ${other}`);
  }
}
