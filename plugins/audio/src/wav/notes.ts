import { TagReader } from '@padlink/plugin-sdk';
import type { ByteReader, TocEntry } from '@padlink/plugin-sdk';
import { CHUNK_HEADER, readUint } from './riff.js';
import { BROADCAST_DATE, BROADCAST_SAMPLE, BROADCAST_TEXTS } from './tag-chunks.js';

const CUE_POINT_SIZE = 24;
const ID3V1_SIZE = 128;

/** The tags and cue points of a WAV file. */
export class WavNotes extends TagReader {
  bigEndian = false;
  /** Frame numbers and labels, by the number of the cue point. */
  readonly #frames = new Map<number, number>();
  readonly #labels = new Map<number, string>();

  /** Reads the body of a chunk, if it is of a kind that holds any. */
  async readChunk(input: ByteReader, id: string, size: number): Promise<void> {
    if (!['LIST', 'bext', 'cue ', 'id3 ', 'ID3 '].includes(id)) return;
    const body = await this.#take(input, size);
    if (id === 'cue ') this.#notePoints(body);
    else if (id === 'bext') this.#noteBroadcast(body);
    else if (id !== 'LIST') this.addId3(body);
    else if (body.toString('latin1', 0, 4) === 'adtl') this.#noteLabels(body);
    else this.addRiffList(body, this.bigEndian);
  }

  /** Reads an ID3 tag that is in no chunk, as taggers put before or after any file, and says whether one was there. */
  async readLooseTag(input: ByteReader): Promise<boolean> {
    const start = await input.peek(TagReader.ID3_HEADER_SIZE);
    const size = start.toString('latin1', 0, 3) === 'TAG' ? ID3V1_SIZE : TagReader.id3Size(start);
    if (size > 0) this.addId3(await this.#take(input, size));
    return size > 0;
  }

  /** ID3's chapters, or else the cue points. */
  chaptersAt(timeOfFrame: (frame: number) => number, duration: number | undefined): TocEntry[] {
    const titleOf = (point: number): TocEntry['tags'] =>
      TagReader.translate([['title', this.#labels.get(point) ?? '']]);
    this.addChapters([...this.#frames].map(([point, frame]) => ({ start: timeOfFrame(frame), tags: titleOf(point) })));
    return this.chapters(duration);
  }

  async #take(input: ByteReader, size: number): Promise<Buffer> {
    const present = Math.min(size, (input.size ?? Infinity) - input.position);
    this.reserve(present);
    return input.read(Math.max(0, present));
  }

  #noteBroadcast(body: Buffer): void {
    if (body.length < BROADCAST_SAMPLE + 8) return;
    const texts = BROADCAST_TEXTS.map(
      ([name, start, end]) => [name, this.decode(body.subarray(start, end)).split('\0')[0]] as const,
    );
    const stamp = body.toString('latin1', BROADCAST_DATE, BROADCAST_SAMPLE);
    const time = /^[12]\d{3}(\D\d\d){2}\d\d(\D\d\d){2}$/.test(stamp)
      ? `${stamp.slice(0, 10).replace(/\D/g, '-')}T${stamp.slice(10).replace(/\D/g, ':')}`
      : '';
    const sample = body.readUIntLE(BROADCAST_SAMPLE, 6) || '';
    this.addFallback([...texts, ['creation-time', time], ['TIME_REFERENCE', sample]], true);
  }

  #notePoints(body: Buffer): void {
    for (let at = 4; at + CUE_POINT_SIZE <= body.length; at += CUE_POINT_SIZE)
      this.#frames.set(readUint(body, at, 4, this.bigEndian), readUint(body, at + 20, 4, this.bigEndian));
  }

  #noteLabels(list: Buffer): void {
    for (let at = 4, size; at + CHUNK_HEADER + 4 <= list.length; at += CHUNK_HEADER + size + (size % 2)) {
      size = readUint(list, at + 4, 4, this.bigEndian);
      if (list.toString('latin1', at, at + 4) !== 'labl') continue;
      const text = this.decode(list.subarray(at + CHUNK_HEADER + 4, at + CHUNK_HEADER + size));
      this.#labels.set(readUint(list, at + CHUNK_HEADER, 4, this.bigEndian), text);
    }
  }
}
