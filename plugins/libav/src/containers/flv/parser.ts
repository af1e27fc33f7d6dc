import { Adapter, MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import { Damage } from '../../demux/damage.js';
import type { ParserContext, PushParser } from '../../demux/push/types.js';
import { FlvLineup } from './lineup.js';
import { AUDIO, bodyOf, DATA, fileOf, TAG_FOOTER_SIZE, TAG_HEADER_SIZE, timeOf, VIDEO, type Body } from './tags.js';
import { FlvTrack } from './track.js';

const FILE_HEADER_SIZE = 9;
const SEARCH_WINDOW = 64 * 1024;
/** After damage, a tag is believed if its time is within this many milliseconds of the last. */
const NEARBY = 10_000;
/** Describing a stream costs the decoding of a frame, so one that fails is tried again only after so many frames. */
const RETRY_DISTANCE = 25;
/** More frames than this before the first keyframe are worth a warning. */
const LONGEST_GROUP = 600;
const METADATA = Buffer.from('\x02\0\x0aonMetaData', 'latin1');
/** The names of data that holds subtitles. */
const SUBTITLES = ['onTextData', 'onCaption'];

function isFileHeader(bytes: Buffer, at = 0): boolean {
  return bytes[at] === 0x46 && bytes.toString('latin1', at, at + 4) === 'FLV\x01' && bytes.readUInt32BE(at + 5) < 1024;
}

function isTagHeader(bytes: Buffer, at = 0): boolean {
  return (bytes[at] === AUDIO || bytes[at] === VIDEO || bytes[at] === DATA) && bytes.readUIntBE(at + 8, 3) === 0;
}

/** Demultiplexes live FLV as it arrives: each frame leaves as soon as its last byte has come. */
export class FlvParser implements PushParser {
  readonly #context: ParserContext;
  readonly #damage: Damage;
  readonly #lineup: FlvLineup;
  readonly #input = new Adapter();
  readonly #video = new FlvTrack(VIDEO);
  readonly #audio = new FlvTrack(AUDIO);
  /** The offset of the first byte of `#input`. */
  #position = 0;
  #toSkip = 0;
  #isSearching = false;
  #metadata: Buffer[] = [];
  /** The milliseconds of the latest frame, which do not wrap. */
  #time: number | undefined;
  /** By track, how often it could not be described. */
  readonly #failures = new Map<FlvTrack, number>();
  readonly #leftOut = new Set<string>();

  constructor(context: ParserContext, setup: Buffer | undefined) {
    this.#context = context;
    this.#damage = new Damage(context.title, (error) => context.emit({ kind: 'warning', error }));
    this.#lineup = new FlvLineup([this.#video, this.#audio], context, this.#damage);
    if (setup) this.push(setup, -setup.length, false);
  }

  get setup(): Buffer {
    return fileOf(this.#lineup.flags, [...this.#metadata, ...this.#video.headers, ...this.#audio.headers]);
  }

  push(bytes: Buffer, position: number, discont: boolean): void {
    if (discont) this.#breakOff();
    this.#position = position - this.#input.size;
    this.#input.push(bytes);
    while (this.#step());
  }

  end(): void {
    const { emit, title } = this.#context;
    this.#lineup.release();
    if (!this.#lineup.hasBegun) throw new MediaError('corrupt', `the stream holds no ${title} data that can be read`);
    this.#damage.report();
    if (this.#input.size > 0 && !this.#isSearching) emit({ kind: 'warning', error: this.#damage.truncation() });
  }

  #breakOff(): void {
    this.#damage.skip(this.#input.size);
    this.#input.clear();
    this.#toSkip = 0;
    this.#loseTrack();
  }

  #loseTrack(): void {
    this.#isSearching = this.#video.isBroken = this.#audio.isBroken = true;
  }

  #skip(length: number): number {
    const skipped = this.#input.skip(length);
    this.#position += skipped;
    return skipped;
  }

  /** Does what the bytes at hand allow, and says whether there may be more to do. */
  #step(): boolean {
    const input = this.#input;
    this.#toSkip -= this.#skip(this.#toSkip);
    if (input.size < TAG_HEADER_SIZE) return false;
    if (this.#isSearching) return this.#search();
    const header = input.peek(TAG_HEADER_SIZE);
    if (isFileHeader(header)) {
      this.#lineup.flags = header[4];
      this.#toSkip = Math.max(FILE_HEADER_SIZE, header.readUInt32BE(5)) + TAG_FOOTER_SIZE;
    } else if (isTagHeader(header)) {
      const size = TAG_HEADER_SIZE + header.readUIntBE(1, 3);
      if (input.size < size) return false;
      this.#read(input.peek(size));
      this.#toSkip = size + TAG_FOOTER_SIZE;
    } else this.#loseTrack();
    return true;
  }

  #search(): boolean {
    const window = this.#input.peek(SEARCH_WINDOW);
    let at = 0;
    while (at + TAG_HEADER_SIZE <= window.length && !this.#isEntry(window, at)) at++;
    this.#isSearching = at + TAG_HEADER_SIZE > window.length;
    this.#damage.skip(this.#skip(at));
    return true;
  }

  /** A tag proves itself by the length that follows it, or by its time while that has yet to come. */
  #isEntry(bytes: Buffer, at: number): boolean {
    if (!isTagHeader(bytes, at)) return isFileHeader(bytes, at);
    const size = TAG_HEADER_SIZE + bytes.readUIntBE(at + 1, 3);
    if (at + size + TAG_FOOTER_SIZE <= bytes.length) return bytes.readUInt32BE(at + size) === size;
    const time = timeOf(bytes.subarray(at));
    return Math.abs((time - (this.#time ?? time)) | 0) <= NEARBY;
  }

  #read(tag: Buffer): void {
    if (tag[0] === DATA) return this.#readData(tag);
    if (tag.length === TAG_HEADER_SIZE) return;
    const track = tag[0] === VIDEO ? this.#video : this.#audio;
    const body = bodyOf(tag);
    if (body.kind === 'track') this.#leaveOut('further tracks');
    if (body.kind === 'track' || body.kind === 'other') return;
    track.isPresent = true;
    if (body.kind !== 'frame') track.addHeader(tag, body);
    else if (body.data.length > 0) this.#readFrame(track, tag, body);
  }

  #readData(tag: Buffer): void {
    const body = tag.subarray(TAG_HEADER_SIZE);
    if (SUBTITLES.some((name) => body.toString('latin1', 3, 3 + name.length) === name)) this.#leaveOut('subtitles');
    if (!METADATA.equals(body.subarray(0, METADATA.length))) return;
    this.#metadata = [Buffer.from(tag)];
    this.#lineup.noteMetadata(tag);
  }

  #readFrame(track: FlvTrack, tag: Buffer, body: Body): void {
    const { key, delay, data } = body;
    // A live receiver starts at the first frame that can be decoded.
    if (!key && !track.facts)
      return ++track.early > LONGEST_GROUP ? this.#leaveOut('pictures before the first keyframe') : undefined;
    if (!track.fits(body) && !(key && this.#describe(track, tag, body))) {
      track.isBroken = true;
      return this.#damage.skip(tag.length);
    }
    const facts = track.facts!;
    const stated = timeOf(tag);
    const time = (this.#time = this.#time === undefined ? stated : this.#time + ((stated - this.#time) | 0));
    const times = { dts: time * MILLISECOND, pts: (time + delay) * MILLISECOND, duration: track.durationOf(data) };
    const place = { stream: facts.index, position: this.#position, discont: track.isBroken };
    track.isBroken = false;
    this.#lineup.add({ frame: { kind: 'frame', data, key, ...times, ...place }, facts });
  }

  #describe(track: FlvTrack, tag: Buffer, body: Body): boolean {
    const failures = this.#failures.get(track) ?? 0;
    const isDue = failures < 2 || failures % RETRY_DISTANCE === 0;
    const isKnown = isDue && track.describe(tag, body, this.#metadata, this.#context);
    this.#failures.set(track, isKnown ? 0 : failures + 1);
    if (!isKnown && failures === RETRY_DISTANCE) this.#damage.report();
    return isKnown;
  }

  #leaveOut(what: string): void {
    if (this.#leftOut.has(what)) return;
    this.#leftOut.add(what);
    const text = `leaving out the ${what} of live ${this.#context.title}`;
    this.#context.emit({ kind: 'warning', error: new MediaError('lost', text, { details: { fact: 'stream' } }) });
  }
}
