import { MediaError, MILLISECOND, SECOND, type MediaBuffer } from '@padlink/plugin-sdk';
import type { ByteOutput } from '../../mux/byte-output.js';
import type { OpenFile, WriteRepair } from '../../mux/container-writer.js';
import type { StreamPlan } from '../../mux/stream-setup.js';
import { NOTICEABLE_DELAY } from '../../mux/time-base.js';

/** The list of the first stream follows the headers of the file and of its own list, and the main header. */
const FIRST_LIST = 12 + 12 + 64;
/** Where in the list of a stream its start is stated. */
const START_IN_LIST = 12 + 8 + 28;

/** Where the header that has just been written states the start of each stream. */
function startFields({ written }: ByteOutput, streams: readonly StreamPlan[]): number[] {
  const header = Buffer.alloc(Math.max(...written.map(({ position, bytes }) => position + bytes.length)));
  for (const { position, bytes } of written) bytes.copy(header, position);
  const lists = [FIRST_LIST];
  for (let at = FIRST_LIST; lists.length < streams.length;) lists.push((at += 8 + header.readUInt32LE(at + 4)));
  return lists.map((list) => list + START_IN_LIST);
}

/**
 * Keeps the audio of an AVI file with its pictures. AVI has no times, only a start in the header, which FFmpeg
 * leaves at zero. Reordered pictures alone make it late, since the file begins where the first is decoded.
 */
export class AviAudioTiming implements WriteRepair {
  readonly #startFields: number[];
  readonly #begun = new Set<number>();

  /** Moves the origin of every clock, if the first audio needs that. */
  constructor(private readonly file: OpenFile) {
    const { output, clocks } = file;
    const { streams } = file.plan;
    this.#startFields = startFields(output, streams);
    const index = streams.findIndex(({ type, frames }) => type === 'audio' && frames.length > 0);
    if (index < 0) return;
    // A start is a whole number of frames, so the file begins where that is exact for the first audio.
    const { dts: start = 0 } = streams[index].frames[0];
    const { tick, origin } = clocks[index];
    const exact = start - tick * Math.ceil((start - origin - MILLISECOND) / tick);
    for (const clock of clocks) clock.origin = Math.min(origin, exact);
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
