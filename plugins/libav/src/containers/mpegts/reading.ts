import type { EndsEarly } from '../../demux/formats/row.js';
import { BoundaryFinder, type Concatenation, type Mark } from '../../demux/reader/boundaries.js';
import type { ContainerQuirks } from '../quirks.js';
import { MPEG_CLOCK, timeAt } from './clock.js';
import { TransportInspector } from './inspector.js';

const SYNC = 0x47;
const PACKET_SIZE = 188;
/** Packets may have a time code before them or error correction after. */
const STRIDES = [PACKET_SIZE, 192, 204];
const PROGRAMS_TABLE = 0;
const STREAMS_TABLE = 2;
/** A list of programs this near before a change belongs to what follows. */
const TABLES_SIZE = 4 * 204;

/** How far it is to the next transport packet, or 0 if none is at `at`. */
function strideAt(bytes: Buffer, at: number): number {
  if (bytes[at] !== SYNC || at + PACKET_SIZE > bytes.length) return 0;
  for (const stride of STRIDES) if (at + stride >= bytes.length || bytes[at + stride] === SYNC) return stride;
  return 0;
}

const pidAt = (bytes: Buffer, at: number): number => bytes.readUInt16BE(at) & 0x1fff;

/** The payload of a packet that starts a table or a frame. */
function unitAt(bytes: Buffer, at: number): Buffer | undefined {
  if ((bytes[at + 1] & 0xc0) !== 0x40) return undefined;
  return bytes.subarray(at + 4 + (bytes[at + 3] & 0x20 ? 1 + bytes[at + 4] : 0), at + PACKET_SIZE);
}

/** A table of the given type without its checksum, if it is in force, fits in `unit` and is not damaged. */
function tableIn(unit: Buffer, type: number): Buffer | undefined {
  const rest = unit.subarray(1 + unit[0]);
  const size = rest.length < 12 ? Infinity : 3 + (rest.readUInt16BE(1) & 0xfff);
  if (rest[0] !== type || size > rest.length || size < 12 || !(rest[5] & 1)) return undefined;
  let checksum = -1;
  for (const byte of rest.subarray(0, size)) {
    checksum ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) checksum = (checksum << 1) ^ (checksum < 0 ? 0x04c11db7 : 0);
  }
  return checksum === 0 ? rest.subarray(0, size - 4) : undefined;
}

/** The type and PID of each stream of a program. */
function streamsOf(table: Buffer): number[] {
  const streams = [];
  const next = (lengthAt: number): number => lengthAt + 2 + (table.readUInt16BE(lengthAt) & 0xfff);
  for (let at = table.length < 12 ? Infinity : next(10); at + 5 <= table.length; at = next(at + 3))
    streams.push((table[at] << 16) | pidAt(table, at + 1));
  return streams;
}

/** Ends a part where a stream leaves its program or changes its codec. FFmpeg follows only additions. */
class ProgramBoundaryFinder extends BoundaryFinder {
  protected readonly lookahead = Math.max(...STRIDES) + 1;
  /** The numbers of the programs that are on air, and the PIDs of their tables. */
  #programs = new Map<number, number>();
  #programsAt = -Infinity;
  readonly #streams = new Map<number, number[]>();

  protected step(bytes: Buffer, at: number, position: number): number {
    const stride = strideAt(bytes, at);
    const unit = stride > 0 ? unitAt(bytes, at) : undefined;
    const pid = unit && pidAt(bytes, at + 1);
    const table = unit && tableIn(unit, pid === 0 ? PROGRAMS_TABLE : STREAMS_TABLE);
    if (table && pid === 0) this.#notePrograms(table, position);
    else if (table && this.#programs.get(table.readUInt16BE(3)) === pid) this.#noteStreams(table, position);
    return stride || 1;
  }

  #notePrograms(table: Buffer, position: number): void {
    // A list in several sections is only added to.
    if (table[7] === 0) this.#programs = new Map();
    for (let at = 8; at + 4 <= table.length; at += 4) this.#programs.set(table.readUInt16BE(at), pidAt(table, at + 2));
    this.#programsAt = position;
  }

  #noteStreams(table: Buffer, position: number): void {
    const number = table.readUInt16BE(3);
    const streams = streamsOf(table);
    const replaced = [...this.#streams].filter(([other]) => other === number || !this.#programs.has(other));
    if (replaced.some(([, old]) => old.some((stream) => !streams.includes(stream))))
      this.end = position - this.#programsAt <= TABLES_SIZE ? this.#programsAt : position;
    this.#streams.set(number, streams);
  }
}

/** The clocks of a transport stream are the decoding times of its audio and video. */
const TRANSPORT_STREAM: Concatenation = {
  ...MPEG_CLOCK,
  boundaryFinder: (input, start) => new ProgramBoundaryFinder(input, start),
  marks(bytes, position) {
    const usual: Mark[] = [];
    const others: Mark[] = [];
    for (let at = 0, programsAt = -Infinity, stride; at < bytes.length; at += stride || 1) {
      const unit = (stride = strideAt(bytes, at)) > 0 ? unitAt(bytes, at) : undefined;
      if (!unit || unit.length < 19) continue;
      const key = pidAt(bytes, at + 1);
      if (key === 0) programsAt = at;
      if (unit.readUIntBE(0, 3) !== 1 || unit[6] >> 6 !== 2 || !(unit[7] & 0x80)) continue;
      const start = position + (at - programsAt <= TABLES_SIZE ? programsAt : at);
      // Private streams may be subtitles, whose times say little.
      (unit[3] >= 0xc0 ? usual : others).push({ position: start, key, clock: timeAt(unit, unit[7] & 0x40 ? 14 : 9) });
    }
    return usual.length > 0 ? usual : others;
  },
};

/** The file's last bytes are no packet of 188 bytes, with or without 16 more for error correction. */
export const transportEndsEarly: EndsEarly = ({ lastBytes }) =>
  lastBytes.at(-188) !== 0x47 && lastBytes.at(-204) !== 0x47;

/** What FFmpeg's demuxer of transport streams needs. */
export const MPEGTS_QUIRKS: ContainerQuirks = {
  concatenation: TRANSPORT_STREAM,
  hasSystemClock: true,
  Inspector: TransportInspector,
};
