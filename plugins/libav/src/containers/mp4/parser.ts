import { Adapter, MediaError, SECOND } from '@padlink/plugin-sdk';
import { OPUS_RATE, opusSampleCount } from '@padlink/plugin-sdk/bitstream';
import { Damage } from '../../demux/damage.js';
import { frameRateFor } from '../../demux/push/facts.js';
import type { Frame, ParserContext, PushParser } from '../../demux/push/types.js';
import type { StreamFacts } from '../../demux/reader/types.js';
import { readBoxHeader, type BoxHeader } from './boxes.js';
import { describeMovie } from './describe.js';
import { FragmentNumbers } from './fragment-numbers.js';
import { FragmentTimeline, type TimedSample } from './fragment-timeline.js';
import { readFragment, type TrackFragment } from './fragment.js';
import { FrameFaults } from './frame-faults.js';
import { indexedDuration, readMovie, type Movie } from './movie.js';

/** The most that is held of one box other than `mdat`, and of one sample. */
const LARGEST_BOX = 16 << 20;
const LARGEST_SAMPLE = 64 << 20;
const LONGEST_HEADER = 16;
/** Where reading goes on after damage: a box that begins a file, a segment or a fragment, and how its body begins. */
// eslint-disable-next-line no-control-regex -- these are bytes
const ENTRY_POINT = /\0.{3}(?:[fs]typ[ -~]{4}|moof\0\0\0\x10mfhd|moov\0\0\0.mvhd)/s;
const SEARCH_WINDOW = 64 * 1024;
/** The boxes that are read whole. */
const PARSED = ['ftyp', 'moov', 'moof', 'sidx'];

/** What `read` gives, or undefined if it runs into damage. */
function unlessOutOfRange<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/**
 * Demultiplexes fragmented MP4 as it arrives: each sample leaves as soon as its last byte has come. Any other MP4 is
 * handed over to FFmpeg, which is known by the end of the `moov` box.
 */
export class FragmentedMp4Parser implements PushParser {
  readonly hasAbsoluteTimes: boolean;
  /** The `ftyp` and `moov` boxes in force. */
  setup: Buffer | undefined;
  readonly #context: ParserContext;
  readonly #damage: Damage;
  readonly #timeline: FragmentTimeline;
  readonly #input = new Adapter();
  readonly #faults = new FrameFaults();
  #numbers = new FragmentNumbers();
  /** The offset of the first byte of `#input`. */
  #position = 0;
  #state: 'boxes' | 'searching' | 'handover' = 'boxes';
  /** The box that is being passed through, and the offset of its end. */
  #open: { readonly type: string; readonly end: number } | undefined;
  /** The bytes since the start or the latest `ftyp` box, for FFmpeg, until their streams have been described. */
  #retained: Buffer[] | undefined = [];
  #retainedFrom = 0;
  #fileType: Buffer = Buffer.alloc(0);
  #movie: Movie | undefined;
  #indexedDuration: number | undefined;
  /** By index, the streams that are played. They are undefined until the movie's first fragment. */
  #streams: Map<number, StreamFacts> | undefined;
  /** The samples of the latest fragment that have yet to come, the last first, and the offset that theirs count from. */
  #samples: TimedSample[] = [];
  #base = 0;
  /** Whether the samples' offsets were stated from the start of a file, which a stream need not have seen. */
  #hasFileOffsets = false;
  /** The streams whose next sample follows a loss. */
  readonly #broken = new Set<number>();
  #restartsClock = false;
  /** A sample of Opus that is shorter than its packet, which is padding if the stream ends with it. */
  #maybeLast: Frame | undefined;
  #hasFrames = false;

  constructor(context: ParserContext, setup: Buffer | undefined) {
    this.hasAbsoluteTimes = context.followsUpstream;
    this.#context = context;
    this.#damage = new Damage(context.title, (error) => context.emit({ kind: 'warning', error }));
    this.#timeline = new FragmentTimeline(this.hasAbsoluteTimes);
    if (setup) this.push(setup, -setup.length, false);
  }

  push(bytes: Buffer, position: number, discont: boolean): void {
    if (discont && this.#movie) this.#breakOff();
    this.#position = position - this.#input.size;
    this.#input.push(bytes);
    while (this.#state !== 'handover' && this.#step());
    if (this.#retained && this.#position - this.#retainedFrom > 2 * LARGEST_BOX) this.#state = 'handover';
    if (this.#state === 'handover') this.#handOver();
  }

  end(): void {
    if (!this.#hasFrames && this.#retained) return this.#handOver();
    const { emit, title } = this.#context;
    this.#sendHeld(true);
    this.#damage.report();
    const isInBox = this.#open ? this.#open.end < Infinity : this.#input.size > 0 && this.#state === 'boxes';
    if (isInBox || this.#samples.length > 0)
      emit({ kind: this.#hasFrames ? 'warning' : 'error', error: this.#damage.truncation() });
    else if (!this.#hasFrames)
      throw new MediaError('corrupt', `the file is truncated or corrupt: it holds no ${title} data that can be read`);
  }

  #handOver(): void {
    const bytes = Buffer.concat([...(this.#retained ?? []), this.#input.take(Infinity)]);
    this.#context.emit({ kind: 'handover', bytes });
  }

  /** Does what the bytes at hand allow, and says whether there may be more to do. */
  #step(): boolean {
    if (this.#state === 'searching') return this.#search();
    if (this.#open) return this.#passThrough(this.#open);
    const header = readBoxHeader(this.#input.peek(LONGEST_HEADER));
    if (header === undefined) return false;
    const isParsed = header !== 'invalid' && PARSED.includes(header.type);
    const isBounded = header !== 'invalid' && (header.size <= LARGEST_BOX || header.type === 'mdat');
    if (header === 'invalid' || !isBounded || (!this.#movie && header.type === 'mdat' && this.#retained))
      this.#reject();
    else if (!isParsed) this.#enter(header);
    else if (this.#input.size < header.size) return false;
    else this.#readBox(header);
    return true;
  }

  /** Meets something that cannot be read. FFmpeg may know better, unless the file has already proved fragmented. `taken` is how much of it was consumed. */
  #reject(taken = 0): void {
    if (this.#retained && !this.#streams) return void (this.#state = 'handover');
    this.#damage.skip(taken || this.#take(1).length);
    this.#loseSamples();
    this.#state = 'searching';
  }

  #take(length: number): Buffer {
    const bytes = this.#input.take(length);
    this.#position += bytes.length;
    this.#retained?.push(bytes);
    return bytes;
  }

  /** Gives up the box under way, as upstream has gone on to another segment or has lost bytes. */
  #breakOff(): void {
    // Only a live source loses bytes; any other has left the rest out on purpose.
    if (this.#context.isLive) this.#loseSamples();
    this.#samples = [];
    this.#numbers = new FragmentNumbers();
    this.#input.clear();
    this.#open = undefined;
    this.#state = 'searching';
  }

  #loseSamples(): void {
    this.#damage.lose(this.#samples.length);
    this.#samples = [];
    for (const index of this.#streams?.keys() ?? []) this.#broken.add(index);
  }

  #search(): boolean {
    const window = this.#input.peek(SEARCH_WINDOW);
    const found = window.toString('latin1').search(ENTRY_POINT);
    const skipped = this.#take(found < 0 ? Math.max(0, window.length - LONGEST_HEADER) : found);
    if (!this.#isBeforeEntry(window)) this.#damage.skip(skipped.length);
    if (found >= 0) this.#state = 'boxes';
    return found >= 0 || window.length === SEARCH_WINDOW;
  }

  /** Whether the bytes begin with a box that may come before a fragment, so that passing over it loses nothing. */
  #isBeforeEntry(bytes: Buffer): boolean {
    return /^(?:sidx|emsg|prft|free)$/.test(bytes.toString('latin1', 4, 8));
  }

  #enter({ type, size, headerSize }: BoxHeader): void {
    const end = this.#position + size;
    this.#take(headerSize);
    this.#open = { type, end };
    const first = this.#samples.at(-1);
    // The first sample nearly always begins the box, wherever the muxer thought that to be.
    const start = first && this.#base + first.offset;
    const isMisplaced = start !== undefined && (start < this.#position || start >= end);
    if (type === 'mdat' && this.#hasFileOffsets && isMisplaced) this.#base += this.#position - start;
  }

  /** Sends the next sample of the open box, or passes over what lies before it. */
  #passThrough({ type, end }: { type: string; end: number }): boolean {
    const sample = type === 'mdat' ? this.#samples.at(-1) : undefined;
    const start = sample ? this.#base + sample.offset : Infinity;
    if (
      sample &&
      (start < this.#position || sample.size > LARGEST_SAMPLE || (start < end && start + sample.size > end))
    ) {
      this.#samples.pop();
      this.#damage.lose(1);
      this.#broken.add(sample.stream);
      return true;
    }
    if (sample && start === this.#position && start + sample.size <= end) {
      if (this.#input.size < sample.size) return false;
      this.#samples.pop();
      this.#send(sample, this.#take(sample.size), start);
      return true;
    }
    const { length } = this.#take(Math.min(Math.min(start, end) - this.#position, SEARCH_WINDOW));
    if (this.#position === end) this.#open = undefined;
    return length > 0 || !this.#open;
  }

  #readBox({ type, size, headerSize }: BoxHeader): void {
    const position = this.#position;
    if (type === 'ftyp' || (type === 'moov' && !this.#retained)) {
      this.#retained = type === 'ftyp' ? [] : [this.#fileType];
      this.#retainedFrom = position;
    }
    const box = this.#take(size);
    const body = box.subarray(headerSize);
    if (type === 'ftyp') this.#fileType = Buffer.from(box);
    else if (type === 'moov') this.#readMovie(box, body);
    else if (type === 'moof') this.#readFragment(box, body, position);
    else this.#indexedDuration ??= unlessOutOfRange(() => indexedDuration(body));
  }

  #readMovie(box: Buffer, body: Buffer): void {
    const setup = Buffer.concat([this.#fileType, box]);
    if (this.setup?.equals(setup)) return;
    const movie = unlessOutOfRange(() => readMovie(body)) ?? 'unknown';
    if (movie === 'encrypted')
      throw new MediaError(
        'unsupported',
        `this ${this.#context.title} file is encrypted, and padlink cannot decrypt it`,
      );
    this.#sendHeld(true);
    this.#loseRest();
    this.#streams = this.#indexedDuration = undefined;
    this.setup = movie === 'unknown' ? undefined : setup;
    if (movie === 'unknown') this.#state = 'handover';
    else this.#movie = movie;
  }

  #loseRest(): void {
    if (this.#samples.length > 0) this.#loseSamples();
  }

  #readFragment(box: Buffer, body: Buffer, position: number): void {
    const movie = this.#movie;
    this.#sendHeld(false);
    this.#loseRest();
    if (!movie || !this.setup) return this.#awaitMovie(box);
    let firstBase: number | undefined;
    // Muxers that state offsets in the file count from the `moof` box or from the first sample.
    const fromFile = (offset: number): number => offset - (firstBase ??= offset);
    const fragment = unlessOutOfRange(() => readFragment(body, movie, fromFile));
    if (fragment && !this.#streams) this.#describe([this.setup, box], movie);
    if (this.#state === 'handover') return;
    if (!fragment) return this.#reject(box.length);
    if (body.toString('latin1', 4, 8) === 'mfhd' && body.length >= 16)
      this.#damage.lose(this.#numbers.missingBefore(body.readUInt32BE(12)));
    this.#retained = undefined;
    this.#base = position;
    this.#hasFileOffsets = firstBase !== undefined;
    this.#queue(fragment);
  }

  /** A live stream that was joined after its initialization segment may repeat that. */
  #awaitMovie(moof: Buffer): void {
    if (!this.#context.isLive) return void (this.#state = 'handover');
    this.#retained = undefined;
    this.#damage.skip(moof.length);
  }

  #describe(boxes: readonly Buffer[], movie: Movie): void {
    const header = describeMovie(boxes, this.#context);
    if (!header) return void (this.#state = 'handover');
    this.#streams = new Map(header.streams.map((facts) => [facts.index, facts]));
    this.#context.emit({
      ...header,
      duration: this.#hasFrames ? undefined : (movie.duration ?? this.#indexedDuration),
    });
  }

  #queue(fragment: readonly TrackFragment[]): void {
    const streams = [...(this.#streams?.values() ?? [])];
    const played = fragment.filter(({ track }) => this.#streams?.has(track.index));
    const isPresent = ({ index, type }: StreamFacts): boolean =>
      type === 'subtitle' || played.some(({ track, samples }) => track.index === index && samples.length > 0);
    this.#samples = this.#timeline
      .place(played, streams.every(isPresent))
      .filter(({ size }) => size > 0)
      .reverse();
    this.#restartsClock ||= this.#timeline.hasJumped;
    for (const facts of streams) if (facts.type === 'video' && facts.frameRate.num === 0) this.#learnFrameRate(facts);
  }

  /** FFmpeg has seen only the first fragment, which need not have every track. */
  #learnFrameRate(known: StreamFacts): void {
    const frameRate = frameRateFor(
      (this.#samples.findLast(({ stream }) => stream === known.index)?.duration ?? 0) / SECOND,
    );
    if (frameRate.num === 0) return;
    const facts = { ...known, frameRate };
    this.#streams?.set(facts.index, facts);
    this.#context.emit({ kind: 'format', facts });
  }

  #send({ stream, pts, dts, duration, key }: TimedSample, data: Buffer, position: number): void {
    const facts = this.#streams?.get(stream);
    if (facts && this.#faults.of(facts, (offset, length) => data.subarray(offset, offset + length), data.length)) {
      this.#damage.add({ position, lostPackets: 1, skippedBytes: data.length });
      return void this.#broken.add(stream);
    }
    const discont = this.#broken.delete(stream);
    const restartsClock = this.#restartsClock;
    const frame: Frame = {
      kind: 'frame',
      stream,
      data,
      position,
      pts,
      dts,
      duration: duration || undefined,
      key,
      discont,
      restartsClock,
      shift: this.#timeline.shift,
    };
    this.#restartsClock = false;
    this.#hasFrames = true;
    if (this.#maybeLast?.stream === stream) this.#sendHeld(false);
    const mayHold = this.#streams?.get(stream)?.codec === 'opus' && !this.#context.isLive && !this.#maybeLast;
    if (mayHold && paddingOf(frame) > 0) this.#maybeLast = frame;
    else this.#emit(frame);
  }

  #sendHeld(isLast: boolean): void {
    const frame = this.#maybeLast;
    this.#maybeLast = undefined;
    if (frame) this.#emit(isLast ? { ...frame, padding: paddingOf(frame) } : frame);
  }

  #emit(frame: Frame): void {
    this.#damage.note(frame);
    this.#context.emit(frame);
  }
}

/** The samples of an Opus packet that lie beyond its duration. */
function paddingOf({ data, duration = Infinity }: Frame): number {
  return opusSampleCount(data) - Math.round((duration * OPUS_RATE) / SECOND);
}
