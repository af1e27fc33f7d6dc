import {
  after,
  Demuxer,
  element,
  MediaBuffer,
  MediaError,
  Rank,
  rawAudioCaps,
  reorderChannels,
  SECOND,
  typefinder,
} from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, MaybePromise, Packet, Typefinder } from '@padlink/plugin-sdk';
import { frameFrom, timeOf } from '../samples/timing.js';
import { CODED_CAPS } from './format.js';
import type { WavFormat } from './format.js';
import { readHeader, readTrailingTags, SIGNATURES, skipTo } from './header.js';
import type { WavHeader } from './header.js';

const PACKETS_PER_SECOND = 25;
const LARGEST_PACKET = 1 << 20;
const STREAM_PACKET = 4096;

/** Recognises WAV in its 32-bit, big-endian and 64-bit forms. */
export const wavTypefinder: Typefinder = typefinder({
  name: 'wav',
  caps: 'audio/x-wav',
  description: 'WAV',
  magic: SIGNATURES.map((signature) => ({ 0: signature, 8: 'WAVE' })),
});

function blocksPerPacket({ framing, blocksPerSecond, blockSize }: WavFormat): number {
  if (framing !== 'samples') return framing === 'blocks' ? 1 : STREAM_PACKET;
  return Math.ceil(Math.min(blocksPerSecond / PACKETS_PER_SECOND, LARGEST_PACKET / blockSize));
}

/** Reads WAV. Compressed audio goes out as it is, for a decoder. */
@element({
  name: 'wavparse',
  klass: 'Codec/Demuxer/Audio',
  description: 'Reads the audio of a WAV file',
  rank: Rank.PRIMARY,
  sink: 'audio/x-wav; audio/x-rf64',
  src: rawAudioCaps().union(CODED_CAPS),
})
export class WavParse extends Demuxer {
  #header!: WavHeader;
  #stream!: DemuxStream;
  /** The bytes of audio that have been sent or skipped. */
  #offset = 0;
  #afterJump = true;
  #warned = false;
  #hadChapters = false;

  protected async readHeader(input: ByteReader): Promise<void> {
    const { format, data, junk } = (this.#header = await readHeader(input, this.runtime));
    if (junk > 0) {
      const text = `skipped ${junk} byte${junk === 1 ? '' : 's'} of other data before the WAV data`;
      this.postWarning(new MediaError('corrupt', text));
    }
    const size = this.#presentSize(input);
    if (size < Infinity && format.blocksPerSecond > 0) this.duration = this.#timeAt(size);
    this.#hadChapters = false;
    this.#announceNotes();
    const bitrate = Math.round(format.blocksPerSecond * format.blockSize * 8);
    this.#stream = this.addStream({ caps: format.caps, tags: bitrate > 0 ? { bitrate } : undefined });
    this.#offset = 0;
    this.#afterJump = true;
    this.#warned = false;
    input.seek(data.start);
  }

  protected readPacket(input: ByteReader): MaybePromise<Packet | undefined> {
    const { format, data } = this.#header;
    const { stop } = this.segment;
    const stopsAt =
      stop !== undefined && format.framing === 'samples' ? frameFrom(stop, format.blocksPerSecond) : Infinity;
    const end = Math.min(data.size ?? Infinity, stopsAt * format.blockSize);
    const wanted = Math.min(blocksPerPacket(format) * format.blockSize, end - this.#offset);
    if (wanted <= 0) return this.#offset === data.size && !input.seekable ? this.#finishPipe(input) : undefined;
    return after(input.read(wanted), (bytes) => {
      if (bytes.length < wanted) this.#warnOfEarlyEnd(input);
      return this.#packetOf(bytes);
    });
  }

  protected override get seekable(): boolean {
    return super.seekable && this.#header.format.blocksPerSecond > 0;
  }

  protected override seekTo(time: number, input: ByteReader): number {
    const { framing, blockSize, blocksPerSecond } = this.#header.format;
    const block =
      framing === 'samples' ? frameFrom(time, blocksPerSecond) : Math.floor((time / SECOND) * blocksPerSecond);
    this.#offset = Math.min(block * blockSize, this.#presentSize(input));
    this.#afterJump = true;
    input.seek(this.#header.data.start + this.#offset);
    return this.#timeAt(this.#offset);
  }

  #announceNotes(): void {
    const { notes, format } = this.#header;
    const rate = format.caps.first.number('rate') ?? 1;
    const chapters = notes.chaptersAt((frame) => timeOf(frame, rate), this.duration);
    if (Object.keys(notes.tags).length > 0) this.setTags(notes.tags);
    if (!this.#hadChapters) this.setChapters(chapters);
    this.#hadChapters = chapters.length > 0;
  }

  /** Only now can the tags that follow the audio be reached. */
  async #finishPipe(input: ByteReader): Promise<undefined> {
    const { notes } = this.#header;
    await skipTo(input, input.position, this.#offset);
    if ((await input.peek(1)).length === 0) return undefined;
    await readTrailingTags(input, notes);
    this.#announceNotes();
    return undefined;
  }

  #presentSize(input: ByteReader): number {
    const { start, size = Infinity } = this.#header.data;
    return Math.max(0, Math.min(size, (input.size ?? Infinity) - start));
  }

  #timeAt(offset: number): number {
    const { framing, blockSize, blocksPerSecond } = this.#header.format;
    const blocks = offset / blockSize;
    return blocks > 0 ? timeOf(framing === 'samples' ? Math.floor(blocks) : blocks, blocksPerSecond) : 0;
  }

  #packetOf(read: Buffer): Packet | undefined {
    const { framing, blockSize, shortestBlock = blockSize, order } = this.#header.format;
    const extra = read.length % blockSize;
    const bytes = extra > 0 && extra < shortestBlock ? read.subarray(0, -extra) : read;
    if (bytes.length === 0) return undefined;
    const buffer = new MediaBuffer(order ? reorderChannels(bytes, order, blockSize) : bytes);
    // A byte rate only estimates the time, so a parser is told where it starts and counts on from there.
    if (framing !== 'stream' || this.#afterJump) buffer.pts = this.#timeAt(this.#offset);
    if (framing !== 'stream') buffer.duration = this.#timeAt(this.#offset + bytes.length) - this.#timeAt(this.#offset);
    if (framing === 'samples') buffer.offset = this.#offset / blockSize;
    this.#offset += read.length;
    this.#afterJump = false;
    return { stream: this.#stream, buffer };
  }

  #warnOfEarlyEnd(input: ByteReader): void {
    const { start, size } = this.#header.data;
    if (size === undefined || this.#warned) return;
    this.#warned = true;
    const text = `the file is truncated: it holds ${input.position - start} of its ${size} bytes of audio`;
    this.postWarning(new MediaError('truncated', text));
  }
}
