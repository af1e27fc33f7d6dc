import { MediaError } from '@padlink/plugin-sdk';
import type { ByteReader, Runtime } from '@padlink/plugin-sdk';
import { unwrapped, WRAP } from './data-size.js';
import { readFormat } from './format.js';
import type { WavFormat, WrittenFormat } from './format.js';
import { WavNotes } from './notes.js';
import { chunk, CHUNK_HEADER, chunkHeader, readUint, uint, UNKNOWN_SIZE } from './riff.js';

/** What a file may begin with. */
export const SIGNATURES = ['RIFF', 'RIFX', 'RF64', 'BW64'];

/** Sizes that GStreamer, SoX and arecord write when they cannot come back to fill in the real one. */
const PLACEHOLDERS = new Set([0x7fff0000, 0x7ffff000, 0x7fffffff, 0x80000000]);
/** The size of an RF64 stream that has no known end. FFmpeg reads nothing if it is 0, and refuses all ones. */
const ENDLESS = 2 ** 48 - 1;
/** A format chunk counts its extra bytes in 16 bits. */
const LARGEST_FORMAT = 18 + 0xffff;
/** How far into other data a header is looked for. */
const LONGEST_JUNK = 192 << 10;
const DS64_SIZE = 28;
const SIGNATURE_SIZE = 12;
const SIGNATURE = new RegExp(`(?:${SIGNATURES.join('|')}).{4}WAVE`, 's');
const CHUNK_ID = /^[ -~]{4}$/;

/** Where the audio of a file lies. */
interface DataRange {
  readonly start: number;
  /** Undefined when the audio goes on to the end of the input. */
  readonly size: number | undefined;
}

/** What the chunks of a file say. */
export interface WavHeader {
  readonly format: WavFormat;
  readonly data: DataRange;
  readonly notes: WavNotes;
  /** How many bytes before the header are neither tags nor padding. */
  readonly junk: number;
}

class HeaderReader {
  readonly #input: ByteReader;
  #bigEndian = false;
  #riffEnd = 0;
  #longDataSize = 0;
  #format: WavFormat | undefined;
  #data: DataRange | undefined;
  readonly #runtime: Runtime;
  readonly #notes: WavNotes;

  constructor(input: ByteReader, runtime: Runtime) {
    this.#input = input;
    this.#runtime = runtime;
    this.#notes = new WavNotes(runtime);
  }

  async read(): Promise<WavHeader> {
    const input = this.#input;
    const notes = this.#notes;
    while (await notes.readLooseTag(input));
    const junk = await this.#skipJunk();
    await this.#readSignature();
    while (!this.#format || !this.#data) await this.#readChunk();
    const { start, size } = this.#data;
    if (size !== undefined && input.seekable && input.position > start) await readTrailingTags(input, notes);
    return { format: this.#format, data: this.#data, notes, junk };
  }

  /** Moves on to the header if other data comes first, and gives the length of that unless it is only zeros. */
  async #skipJunk(): Promise<number> {
    const input = this.#input;
    if (SIGNATURE.test((await input.peek(SIGNATURE_SIZE)).toString('latin1'))) return 0;
    const bytes = await input.peek(LONGEST_JUNK);
    const junk = bytes.subarray(0, Math.max(0, bytes.toString('latin1').search(SIGNATURE)));
    input.seek(input.position + junk.length);
    return junk.some(Boolean) ? junk.length : 0;
  }

  async #readSignature(): Promise<void> {
    const bytes = await this.#input.readExactly(SIGNATURE_SIZE, 'the WAV header');
    const signature = bytes.toString('latin1');
    if (!SIGNATURE.test(signature)) {
      throw new MediaError('wrong-type', 'this is not a WAV file; use decodebin to find out what it is');
    }
    this.#bigEndian = this.#notes.bigEndian = signature.startsWith('RIFX');
    this.#riffEnd = this.#input.position - 4 + readUint(bytes, 4, 4, this.#bigEndian);
  }

  async #readChunk(): Promise<void> {
    const input = this.#input;
    const header = await input.readExactly(CHUNK_HEADER, 'the WAV header');
    const id = header.toString('latin1', 0, 4);
    const size = readUint(header, 4, 4, this.#bigEndian);
    const start = input.position;
    if (id === 'data') return this.#noteData(size);
    if (!CHUNK_ID.test(id)) {
      throw new MediaError('corrupt', `the file is corrupt: no WAV chunk begins at byte ${start - CHUNK_HEADER}`);
    }
    if (id === 'fmt ' || id === 'ds64') {
      const body = await input.readExactly(Math.min(size, LARGEST_FORMAT), 'the WAV header');
      if (id === 'fmt ') this.#format ??= readFormat(body, this.#bigEndian, this.#runtime.limits);
      else if (size >= 16) this.#longDataSize = Number(body.readBigUInt64LE(8));
    } else await this.#notes.readChunk(input, id, size);
    await skipTo(input, start + size, size);
  }

  async #noteData(stated: number): Promise<void> {
    const input = this.#input;
    const start = input.position;
    const size = await this.#dataSize(stated);
    this.#data ??= { start, size };
    if (size === undefined && !this.#format) {
      throw new MediaError('corrupt', 'the file is corrupt: its WAV header does not describe the format');
    }
    const followed = size !== undefined && input.seekable && start + size + CHUNK_HEADER < (input.size ?? 0);
    if (size !== undefined && (followed || !this.#format)) await skipTo(input, start + size, size);
  }

  /** A writer that was cut off, or wrote to a pipe, leaves a size that means nothing. */
  async #dataSize(stated: number): Promise<number | undefined> {
    const input = this.#input;
    // Some writers of RF64 also put the low bits of the size where it no longer fits.
    if (stated === UNKNOWN_SIZE || this.#longDataSize > UNKNOWN_SIZE) {
      return this.#longDataSize > 0 && this.#longDataSize < ENDLESS ? this.#longDataSize : undefined;
    }
    const { size = 0 } = input;
    if (size - input.position >= WRAP - CHUNK_HEADER) return unwrapped(input, stated, size);
    if (PLACEHOLDERS.has(stated)) return input.position + stated <= size ? unwrapped(input, stated, size) : undefined;
    if (stated > 0) return stated;
    const chunkFollows = this.#riffEnd > input.position && CHUNK_ID.test((await input.peek(4)).toString('latin1'));
    return chunkFollows ? 0 : undefined;
  }
}

/** Goes to the `end` of a chunk. One of odd `size` should be padded with a zero, but some writers leave that out. */
export async function skipTo(input: ByteReader, end: number, size: number): Promise<void> {
  input.seek(end);
  if (size % 2 === 0) return;
  const next = (await input.peek(4)).toString('latin1');
  if (!/^([A-Za-z][ -~]{3}|ID3.|TAG.)$/s.test(next)) input.seek(end + 1);
}

/** Reads what follows the audio. That is already found, so whatever is not a chunk here only ends the search. */
export async function readTrailingTags(input: ByteReader, notes: WavNotes): Promise<void> {
  while (input.position + CHUNK_HEADER < (input.size ?? Infinity)) {
    if (await notes.readLooseTag(input)) continue;
    const header = await input.read(CHUNK_HEADER);
    const id = header.toString('latin1', 0, 4);
    if (header.length < CHUNK_HEADER || !CHUNK_ID.test(id)) return;
    const size = readUint(header, 4, 4, notes.bigEndian);
    const end = input.position + size;
    await notes.readChunk(input, id, size);
    if (end >= (input.size ?? Infinity)) return;
    await skipTo(input, end, size);
  }
}

/** Reads the chunks before the audio, and those after it if the input can seek. */
export function readHeader(input: ByteReader, runtime: Runtime): Promise<WavHeader> {
  return new HeaderReader(input, runtime).read();
}

/** The forms of header. One with `room` is that of plain WAV, but as long as that of RF64. */
export type HeaderKind = 'plain' | 'room' | 'rf64';

/** All that comes before the audio. Its length does not depend on `dataSize`, so it can be written over itself. */
export function writeHeader(format: WrittenFormat, list: Buffer, kind: HeaderKind, dataSize?: number): Buffer {
  const rf64 = kind === 'rf64';
  const frames = Math.floor((dataSize ?? 0) / format.frameSize);
  const short = (size: number): number => (rf64 || dataSize === undefined ? UNKNOWN_SIZE : size);
  const ds64 = (riffSize: number): Buffer[] =>
    rf64 ? [chunk('ds64', uint(8, riffSize), uint(8, dataSize ?? ENDLESS), uint(8, frames), uint(4, 0))] : [];
  const build = (riffSize: number): Buffer =>
    Buffer.concat([
      chunkHeader(rf64 ? 'RF64' : 'RIFF', short(riffSize)),
      Buffer.from('WAVE'),
      ...ds64(riffSize),
      ...(kind === 'room' ? [chunk('JUNK', Buffer.alloc(DS64_SIZE))] : []),
      format.fmt,
      ...(format.needsFact ? [chunk('fact', uint(4, short(frames)))] : []),
      list,
      chunkHeader('data', short(dataSize ?? 0)),
    ]);
  return build(dataSize === undefined ? ENDLESS : build(0).length - CHUNK_HEADER + dataSize + (dataSize % 2));
}
