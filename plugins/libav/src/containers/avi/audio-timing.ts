import { MediaError, MILLISECOND, SECOND, type MediaBuffer } from '@padlink/plugin-sdk';
import type { ByteOutput } from '../../mux/byte-output.js';
import type { OpenFile, WriteRepair } from '../../mux/container-writer.js';
import type { StreamPlan } from '../../mux/stream-setup.js';
import { NOTICEABLE_DELAY } from '../../mux/time-base.js';

/** The list of the first stream follows the headers of the file and of its own list, and the main header. */
const FIRST_LIST = 12 + 12 + 64;
/** Where in the list of a stream its start is stated. */
const START_IN_LIST = 12 + 8 + 28;
/** Where it has the size of a sample, which is 0 if frames are counted, and the size of a block of sound. */
const SAMPLE_SIZE_IN_LIST = 12 + 8 + 44;
const BLOCK_IN_LIST = 12 + 8 + 56 + 8 + 12;
/** The bytes of a frame at the highest bit rate, without its padding. */
const LARGEST_FRAMES: Partial<Record<string, (rate: number) => number>> = {
  mp2: (rate) => (144 * (rate < 32000 ? 160_000 : 384_000)) / rate,
  mp3: (rate) => (rate < 32000 ? 72 * 160_000 : 144 * 320_000) / rate,
};
/** Half a picture at the usual rates, by which any start in AVI may be off. */
const HARMLESS_SKEW = 25 * MILLISECOND;
const TICKS_TRIED = 6;

/** The header, which has just been written. */
function headerIn({ written }: ByteOutput): Buffer {
  const header = Buffer.alloc(Math.max(...written.map(({ position, bytes }) => position + bytes.length)));
  for (const { position, bytes } of written) bytes.copy(header, position);
  return header;
}

/** Where the list of each stream begins. */
function listsIn(header: Buffer, streams: readonly StreamPlan[]): number[] {
  const lists = [FIRST_LIST];
  for (let at = FIRST_LIST; lists.length < streams.length;) lists.push((at += 8 + header.readUInt32LE(at + 4)));
  return lists;
}

/** Readers count a frame that is larger than the stated block as several, and FFmpeg's block is too small at low rates. */
function fitBlock(output: ByteOutput, header: Buffer, list: number, { codec, caps }: StreamPlan): void {
  const rate = caps.first.number('rate');
  const largest = rate && LARGEST_FRAMES[codec]?.(rate);
  if (!largest || header.readUInt32LE(list + SAMPLE_SIZE_IN_LIST) > 0) return;
  const bytes = Buffer.alloc(2);
  bytes.writeUInt16LE(Math.max(Math.floor(largest) + 1, header.readUInt16LE(list + BLOCK_IN_LIST)));
  output.patch({ position: list + BLOCK_IN_LIST, bytes });
}

/** When a stream begins, and the steps in which the file can say so. */
interface Start {
  readonly time: number;
  readonly tick: number;
}

/** The latest time, not after `limit`, that is a whole number of ticks before a stream begins. */
function exactFor({ time, tick }: Start, limit: number): number {
  return time - tick * Math.ceil((time - limit - MILLISECOND) / tick);
}

/** How far rounding puts the streams out of step in a file that begins at `origin`. */
function skewAt(origin: number, starts: readonly Start[]): number {
  const errors = starts.map(({ time, tick }) => origin + tick * Math.round((time - origin) / tick) - time);
  return Math.max(...errors) - Math.min(...errors);
}

/** Where the file begins: as late as keeps its streams in step, and where that is exact for `lead` if it can be. */
function originFor(starts: readonly Start[], lead: Start, limit: number): number {
  const earlier = starts
    .flatMap((start) => Array.from({ length: TICKS_TRIED }, (_, i) => exactFor(start, limit) - i * start.tick))
    .filter((time) => limit - time < NOTICEABLE_DELAY / 2);
  const choices = [exactFor(lead, limit), ...earlier.sort((a, b) => b - a)];
  const skews = choices.map((origin) => Math.max(HARMLESS_SKEW, skewAt(origin, starts)));
  return Math.min(limit, choices[skews.indexOf(Math.min(...skews))]);
}

/**
 * Keeps the audio of an AVI file with its pictures. AVI has no times, only a start in the header, which FFmpeg
 * leaves at zero. Reordered pictures alone make it late, since the file begins where the first is decoded.
 */
export class AviAudioTiming implements WriteRepair {
  readonly #startFields: number[];
  readonly #begun = new Set<number>();

  /** Moves the origin of every clock, if the audio needs that. */
  constructor(private readonly file: OpenFile) {
    const { output, clocks } = file;
    const { streams } = file.plan;
    const header = headerIn(output);
    const lists = listsIn(header, streams);
    this.#startFields = lists.map((list) => list + START_IN_LIST);
    streams.forEach((stream, i) => fitBlock(output, header, lists[i], stream));
    const starts = streams.flatMap(({ type, frames }, i) =>
      frames.length > 0 ? { type, time: frames[0].dts ?? 0, tick: clocks[i].tick } : [],
    );
    const lead = starts.find(({ type }) => type === 'audio');
    if (!lead) return;
    const origin = originFor(starts, lead, file.plan.origin);
    for (const clock of clocks) clock.origin = origin;
  }

  beforeFrame(index: number, { dts = 0 }: MediaBuffer): MediaError | undefined {
    const { type, name } = this.file.plan.streams[index];
    if (type !== 'audio' || this.#begun.has(index)) return undefined;
    this.#begun.add(index);
    const delay = this.#start(index, dts);
    if (delay < NOTICEABLE_DELAY) return undefined;
    const text = `the audio at ${name} starts ${(delay / SECOND).toFixed(2)} s late, so in AVI it may play early`;
    return new MediaError('unsupported', `${text}; use matroskamux or mp4mux`, { details: { fact: 'timing' } });
  }

  /** Has the header state when a stream starts, and gives how late that is. */
  #start(index: number, time: number): number {
    const clock = this.file.clocks[index];
    const ticks = Math.min(Math.round((time - clock.origin) / clock.tick), 2 ** 32 - 1);
    if (ticks <= 0) return 0;
    const bytes = Buffer.alloc(4);
    bytes.writeUInt32LE(ticks);
    this.file.output.patch({ position: this.#startFields[index], bytes });
    clock.origin += ticks * clock.tick;
    return ticks * clock.tick;
  }
}
