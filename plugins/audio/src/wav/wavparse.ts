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
import { findBitstream, LateBitstream, readFrame } from './bitstream.js';
import { endsAfter, MUCH_DATA } from './data-size.js';
import { CODED_CAPS } from './format.js';
import type { WavFormat } from './format.js';
import { readHeader, readTrailingTags, SIGNATURES, skipTo } from './header.js';
import type { WavHeader } from './header.js';

const PACKETS_PER_SECOND = 25;
const LARGEST_PACKET = 1 << 20;
const STREAM_PACKET = 4096;
/** Long enough for the frame that holds a time, and the one before it that the decoder needs. */
const BURST_LEAD = SECOND / 10;
/** Compressed sound poses as so many channels, on S/PDIF and on HDMI. */
const CABLE_CHANNELS = [2, 8];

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
  #lateBitstream: LateBitstream | undefined;

  protected async readHeader(input: ByteReader): Promise<void> {
    this.#header = await readHeader(input, this.runtime);
    await this.#lookIntoSamples(input);
    const { format, junk } = this.#header;
    if (junk > 0) {
      const text = `skipped ${junk} byte${junk === 1 ? '' : 's'} of other data before the WAV data`;
      this.postWarning(new MediaError('corrupt', text, { details: { fact: undefined, skippedBytes: junk } }));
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
  }

  protected readPacket(input: ByteReader): MaybePromise<Packet | undefined> {
    const { format, data } = this.#header;
    if (format.framing === 'bursts') return this.#readBurst(input);
    const { stop } = this.segment;
    const stopsAt =
      stop !== undefined && format.framing === 'samples' ? frameFrom(stop, format.blocksPerSecond) : Infinity;
    const end = Math.min(data.size ?? Infinity, stopsAt * format.blockSize);
    const most = Math.min(blocksPerPacket(format) * format.blockSize, end - this.#offset);
    const left = (data.size ?? Infinity) - this.#offset;
    const isSamples = format.framing === 'samples';
    if (left < (isSamples ? format.blockSize : 1) && !input.seekable) return this.#finishPipe(input, left);
    const wanted = isSamples ? most - (most % format.blockSize) : most;
    if (wanted <= 0) return undefined;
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
    const from = framing === 'bursts' ? Math.max(0, time - BURST_LEAD) : time;
    const block =
      framing === 'samples' ? frameFrom(time, blocksPerSecond) : Math.floor((from / SECOND) * blocksPerSecond);
    this.#offset = Math.min(block * blockSize, this.#presentSize(input));
    this.#afterJump = true;
    input.seek(this.#header.data.start + this.#offset);
    return this.#timeAt(this.#offset);
  }

  /** Leaves the input at the start of the audio. */
  async #lookIntoSamples(input: ByteReader): Promise<void> {
    const { format, data } = this.#header;
    const { blockSize, blocksPerSecond, caps: stated } = format;
    const size = this.#presentSize(input);
    input.seek(data.start);
    this.#lateBitstream = undefined;
    const rest = (input.size ?? 0) - data.start - size;
    if (input.seekable && rest >= MUCH_DATA && !(await endsAfter(input, size))) {
      const text = `skipped ${rest} bytes after the audio that the WAV header states; that may be damaged or out of date`;
      this.postWarning(new MediaError('corrupt', text));
    }
    if (!stated.first.string('format')?.startsWith('S16') || !CABLE_CHANNELS.includes(blockSize / 2)) return;
    const caps = await findBitstream(input, {
      size,
      bytesPerSecond: blockSize * blocksPerSecond,
      isLive: this.upstreamIsLive,
    });
    if (caps) this.#header = { ...this.#header, format: { caps, framing: 'bursts', blockSize, blocksPerSecond } };
    else if (!input.immediate) this.#lateBitstream = new LateBitstream();
  }

  async #readBurst(input: ByteReader): Promise<Packet | undefined> {
    const { start, size = Infinity } = this.#header.data;
    const frame = await readFrame(input, start + size);
    const isInStep = !this.#afterJump;
    this.#offset = input.position - start;
    this.#afterJump = false;
    if (!frame) return void (this.#offset < size && this.#warnOfEarlyEnd(input));
    // A track that was cut from a disc begins inside a frame, as does a seek.
    if (frame.junk > (isInStep ? 0 : MUCH_DATA / 4)) {
      const text = `skipped ${frame.junk} bytes of damaged or other data among the compressed sound in the WAV file`;
      this.postWarning(new MediaError('corrupt', text));
    }
    return {
      stream: this.#stream,
      buffer: new MediaBuffer(frame.bytes, { pts: this.#timeAt(frame.position - start) }),
    };
  }

  #announceNotes(): void {
    const { notes, format } = this.#header;
    const rate = format.caps.first.number('rate') ?? format.blocksPerSecond;
    const chapters = notes.chaptersAt((frame) => timeOf(frame, rate), this.duration);
    if (Object.keys(notes.tags).length > 0) this.setTags(notes.tags);
    if (!this.#hadChapters) this.setChapters(chapters);
    this.#hadChapters = chapters.length > 0;
  }

  /** Only now does it show whether the stated size was true, and can the tags that follow the audio be reached. */
  async #finishPipe(input: ByteReader, left: number): Promise<Packet | undefined> {
    const { notes, data } = this.#header;
    if (input.size === undefined && !(await endsAfter(input, left))) {
      this.#header = { ...this.#header, data: { start: data.start, size: undefined } };
      this.duration = undefined;
      return this.readPacket(input);
    }
    await skipTo(input, input.position + left, this.#offset + left);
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
    const { framing, blockSize, shortestBlock = blockSize, order, recode } = this.#header.format;
    const extra = read.length % blockSize;
    const bytes = extra > 0 && extra < shortestBlock ? read.subarray(0, -extra) : read;
    if (bytes.length === 0) return undefined;
    this.#lateBitstream?.check(bytes);
    const samples = recode?.(bytes) ?? bytes;
    const buffer = new MediaBuffer(order ? reorderChannels(samples, order, blockSize) : samples);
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
