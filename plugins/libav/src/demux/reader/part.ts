import { SECOND } from '@padlink/plugin-sdk';
import {
  AV_PKT_FLAG_CORRUPT,
  AV_PKT_FLAG_DISCARD,
  AV_PKT_FLAG_KEY,
  AVDISCARD_ALL,
  AVERROR_EOF,
  AVSEEK_FLAG_BACKWARD,
} from 'node-av/constants';
import { Dictionary, FormatContext, InputFormat, type Packet, type Stream } from 'node-av/lib';
import { imagePixels } from '../../containers/images/reading.js';
import { containerQuirks, type ContainerQuirks } from '../../containers/quirks.js';
import { closeAtExit } from '../../native/calls.js';
import { toNanoseconds } from '../../native/ffmpeg.js';
import type { Pool } from '../../native/pool.js';
import { isNalCodec } from '../../parse/nal-codecs.js';
import { ByteIo } from './byte-io.js';
import { withChannelOrder, type Channels } from './channel-order.js';
import { Holes, type SampleCheck } from './holes.js';
import { fieldsOfMetadata, noteExtra, notePictures } from './extras.js';
import type { Input } from './input.js';
import { enforce } from './limits.js';
import type { LastPicture } from './notes.js';
import { declaredBy, type Declared } from './picture-facts.js';
import { factsOf, isCover } from './stream-facts.js';
import type { Layout } from './survey.js';
import { LONGEST_PAUSE } from './timeline.js';
import { Track } from './track.js';
import type { OpenRequest, Sample } from './types.js';

/** Failed reads in a row after which the rest of the input counts as lost. */
const RETRY_LIMIT = 64;
/** FFmpeg's own refusal says nothing, so it may make this many more streams than are allowed. */
const SPARE_STREAMS = 10_000;
/** With so few bytes to look at, FFmpeg stops at the first frame. */
const SMALLEST_PROBE = 32;

/** How long a packet lasts. */
function ticksOf(packet: Packet, last: LastPicture | undefined): bigint {
  const { duration } = packet;
  const staysLonger = last && last.duration > Number(duration) + last.precision && last.pts === packet.pts;
  return staysLonger ? BigInt(last.duration) : duration;
}

/** A stretch of the input that FFmpeg reads as one file. Its times count from its own start. */
export class Part {
  readonly quirks: ContainerQuirks;
  readonly holes = new Holes();
  io: ByteIo;
  /** By stream index; null marks a stream that is not played. */
  tracks: (Track | null | undefined)[] = [];
  /** Its start by the container's own clock. */
  origin = 0;
  /** How much of FFmpeg's duration comes before that. */
  countedStart = 0;
  /** Samples that were read ahead. */
  backlog: Sample[] = [];
  /** FFmpeg's result code, if reading has ended with a failure. */
  failure: number | undefined;
  /** How many reads failed but were followed by good ones. */
  skipped = 0;
  lastPacketAt: number | undefined;
  #check: SampleCheck | undefined;
  #context: FormatContext | undefined;
  /** By stream index. */
  #declared: (Declared | undefined)[] = [];
  #cancelClosing: (() => void) | undefined;

  constructor(
    readonly input: Input,
    private readonly request: OpenRequest,
    readonly layout: Layout,
    private readonly pool: Pool<Packet>,
  ) {
    this.quirks = containerQuirks(layout.formats.join());
    this.io = new ByteIo(input, layout, this.quirks, this.holes);
  }

  /** The streams that are played. */
  get played(): Track[] {
    return this.tracks.filter((track) => !!track);
  }

  /** FFmpeg's tags. */
  get metadata(): Record<string, string> {
    return this.#context?.metadata?.getAll() ?? {};
  }

  /** Its length without the priming and padding that FFmpeg counts. */
  get duration(): number | undefined {
    const { played } = this;
    const isAudio = played.length === 1 && played[0].facts.rate > 0;
    const stated = (toNanoseconds(this.#context?.duration ?? 0n, 1000) ?? 0) - this.countedStart;
    const counted = isAudio ? Math.round((SECOND * (this.layout.notes.sampleCount ?? 0)) / played[0].facts.rate) : 0;
    // The count goes stale when a file is edited.
    if (counted > 0 && counted <= stated && stated - counted < SECOND) return counted;
    const duration = stated - (isAudio && this.quirks.countsPriming ? played[0].priming : 0);
    return duration > 0 ? Math.max(duration, this.#picturesEnd(duration)) : undefined;
  }

  /** FFmpeg counts a track until its last picture is decoded, which is long before that is shown if a still came between. */
  #picturesEnd(stated: number): number {
    const ends = this.played.flatMap(({ facts, tick }) => {
      const last = this.layout.notes.lastPictures[facts.index];
      if (!last) return [];
      const end = Math.round((Number(last.pts) + last.duration) * tick) - this.origin;
      return end > stated + last.precision * tick ? end : [];
    });
    return Math.max(0, ...ends);
  }

  /** Reads the header, and gives FFmpeg's result code. */
  open(): number {
    const { input, layout } = this;
    return input.holding(layout.start, () => {
      enforce(this.request.limits, 'pixels', imagePixels(input, layout.start));
      layout.notes.scan(this.quirks.scan, input, layout.start);
      return this.#openContext();
    });
  }

  /** Opens it afresh, which alone brings back the priming and works for streams that have no timestamps. */
  rewind(): boolean {
    this.close();
    this.io = new ByteIo(this.input, this.layout, this.quirks, this.holes);
    return this.#openContext() >= 0;
  }

  close(): void {
    this.#cancelClosing?.();
    this.dropBacklog();
    this.#context?.closeInputSync();
    this.#context = undefined;
    this.io.context.freeContext();
  }

  /** Notes what it holds beside the streams that play. The binding crashes on `attachedPic`, but pictures also come ahead of all other packets. */
  noteExtras(): void {
    const { notes } = this.layout;
    const streams = this.#context?.streams ?? [];
    const extras = streams.filter((stream) => !this.#isForChapters(stream));
    const covers = streams.filter(isCover);
    const pictures = new Map<Stream, Uint8Array>();
    for (let left = extras.some(isCover) ? covers.length : 0; left > 0 && this.backlog.length === 0; left--) {
      const packet = this.pool.take();
      const wasRead = (this.#context?.readFrameSync(packet) ?? -1) >= 0;
      const sample = wasRead ? this.#sampleOf(packet) : undefined;
      const stream = wasRead && !sample && extras.find((each) => each.index === packet.streamIndex && isCover(each));
      if (stream) pictures.set(stream, packet.data ?? Buffer.alloc(0));
      if (sample) this.backlog.push(sample);
      else this.pool.recycle(packet);
      this.io.rethrow();
    }
    for (const stream of extras) noteExtra(stream, notes);
    notePictures(pictures, notes);
    if (covers.some((stream) => this.#isForChapters(stream)))
      notes.omissions.push({ fact: 'chapters', description: 'their pictures' });
    const fields = fieldsOfMetadata(this.metadata).filter(([key]) => !this.quirks.strayTags?.test(key));
    // Where the tags were read here, FFmpeg has the same ones under other names.
    notes.addFallback(fields, !this.quirks.scan && !this.quirks.isTaggedAtEnd);
  }

  /** The next sample that is not in the backlog, or none at the end. */
  next(): Sample | undefined {
    this.failure = undefined;
    for (let failures = 0; this.#context;) {
      const packet = this.pool.take();
      const code = this.#context.readFrameSync(packet);
      const sample = code >= 0 && !this.io.failed ? this.#sampleOf(packet) : undefined;
      if (sample) {
        this.skipped += failures;
        return sample;
      }
      this.pool.recycle(packet);
      this.io.rethrow();
      if (code >= 0) continue;
      if (code !== AVERROR_EOF) this.failure ??= code;
      if (code === AVERROR_EOF || ++failures > RETRY_LIMIT) break;
    }
    return undefined;
  }

  /** Moves to somewhere at or before `time`. */
  moveTo({ facts, tick }: Track, time: number): boolean {
    this.dropBacklog();
    // Half a nanosecond makes up for the rounding of a time that came from this very stream.
    const timestamp = BigInt(Math.floor((time + this.origin + 0.5) / tick));
    this.io.isPlaying = false;
    const code = this.#context?.seekFrameSync(facts.index, timestamp, AVSEEK_FLAG_BACKWARD) ?? -1;
    this.io.isPlaying = true;
    this.io.starvedAt = undefined;
    this.io.noteSeek();
    this.holes.noteSeek();
    this.#check = this.quirks.check?.(this);
    this.lastPacketAt = undefined;
    for (const track of this.played) {
      track.atStart = false;
      track.repair?.afterSeek?.();
    }
    this.io.rethrow();
    return code >= 0;
  }

  discard({ packet }: Sample): void {
    this.pool.recycle(packet);
  }

  dropBacklog(): void {
    for (const sample of this.backlog.splice(0)) this.discard(sample);
  }

  #openContext(): number {
    const { formats } = this.layout;
    this.#check = this.quirks.check?.(this);
    this.#cancelClosing = closeAtExit(() => this.close());
    const context = new FormatContext();
    context.allocContext();
    context.pb = this.io.context;
    context.maxStreams = Math.min(this.request.limits.streams + SPARE_STREAMS, 2 ** 31 - 1);
    // Without the whitelists, a file that names other files would make FFmpeg open them.
    const options = Dictionary.fromObject({
      protocol_whitelist: 'none',
      format_whitelist: formats.join(),
      ...(this.request.isLive && this.#liveOptions()),
      ...this.quirks.options?.(this.request),
      ...(this.request.frameRate && { framerate: this.request.frameRate }),
    });
    const format = formats.length === 1 ? InputFormat.findInputFormat(formats[0]) : null;
    const code = context.openInputSync('', format, options);
    options.free();
    if (code >= 0) this.#context = context;
    this.io.rethrow();
    if (code < 0) return code;
    // Learning the details decodes some of each stream, so what the header states is checked before.
    for (const stream of context.streams) this.#enforceLimits(stream);
    this.#declared = context.streams.map(declaredBy);
    // A stream whose details stay unknown here may still decode, so the result does not matter.
    context.findStreamInfoSync();
    this.io.rethrow();
    this.io.isPlaying = true;
    this.#addTracks(context.streams);
    return code;
  }

  /** FFmpeg would study a live stream for up to 90 seconds. A stream that is missed is added when it begins. */
  #liveOptions(): Record<string, number> {
    return {
      analyzeduration: 1,
      fpsprobesize: 0,
      ...(this.quirks.hasFullHeader && { probesize: SMALLEST_PROBE }),
    };
  }

  #enforceLimits(stream: Stream): void {
    const { limits } = this.request;
    const { width, height, channels } = stream.codecpar;
    enforce(limits, 'streams', this.#context?.nbStreams ?? 0);
    enforce(limits, 'channels', channels);
    if (!isCover(stream)) enforce(limits, 'pixels', width * height);
  }

  #isForChapters({ id }: Stream): boolean {
    return this.layout.notes.chapterTracks.includes(id);
  }

  #addTracks(streams: readonly Stream[]): void {
    this.tracks = [];
    for (const stream of streams) this.#addTrack(stream);
    const starts = this.played.flatMap(({ facts, start }) => (facts.type === 'subtitle' ? [] : (start ?? [])));
    // Further programs may run on other clocks.
    const related = starts.filter((start) => !this.quirks.hasSystemClock || start >= starts[0] - LONGEST_PAUSE);
    if (starts.length > 0) this.origin = Math.min(...related);
  }

  #addTrack(stream: Stream): Track | null {
    this.#enforceLimits(stream);
    const { notes } = this.layout;
    const subtitleCodec = notes.subtitleCodecs[this.played.filter(({ facts }) => facts.type === 'subtitle').length];
    const known = {
      numbered: this.quirks.hasSystemClock,
      declared: this.#declared[stream.index],
      hasAlpha: notes.hasAlpha,
      loops: notes.loops,
      subtitleCodec,
      tags: notes.streamTags[stream.index],
    };
    const found = this.#isForChapters(stream) ? undefined : factsOf(stream, known);
    const facts = found && withChannelOrder(found, stream, () => this.#channelsOf(stream));
    if (!facts) stream.discard = AVDISCARD_ALL;
    const track = facts ? new Track(facts, stream) : null;
    if (track) track.repair = this.quirks.repairFor?.(track, this);
    return (this.tracks[stream.index] = track);
  }

  #channelsOf({ index }: Stream): Channels | undefined {
    return this.quirks.channelsOf?.(this.input, this.layout.start, { index, encoder: this.metadata.encoder ?? '' });
  }

  #sampleOf(packet: Packet): Sample | undefined {
    const stream = packet.streamIndex;
    const known = this.tracks[stream];
    const track = known === undefined && this.#context ? this.#addTrack(this.#context.streams[stream]) : known;
    const verdict = track?.repair?.mend(packet);
    if (!track || verdict === 'drop') return undefined;
    const { origin } = this;
    const { flags, size } = packet;
    const key = (flags & AV_PKT_FLAG_KEY) !== 0;
    const stated = track.timeOf(packet.pts, origin, size);
    // Sound is never out of order, and each call into FFmpeg counts.
    const dts = track.facts.type === 'audio' && stated !== undefined ? stated : track.timeOf(packet.dts, origin, size);
    // A stream without timestamps gets one to count from, so that its frames keep their times after a seek.
    const pts = stated ?? (key && track.atStart && dts === undefined ? 0 : undefined);
    const ticks = ticksOf(packet, this.layout.notes.lastPictures[stream]);
    const duration = toNanoseconds(track.repair?.durationOf?.(ticks) ?? ticks, track.tick) || undefined;
    const offset = Number(packet.pos);
    const position = offset < 0 ? undefined : (this.lastPacketAt = this.layout.start + offset);
    track.atStart &&= !key;
    const corrupt = (flags & AV_PKT_FLAG_CORRUPT) !== 0 || verdict === 'corrupt';
    const decodeOnly = (flags & AV_PKT_FLAG_DISCARD) !== 0;
    const newStream = this.quirks.mayBringSetup?.(track, key) ? track.restatedBy(packet) : undefined;
    const sample: Sample = {
      kind: 'sample',
      stream,
      packet,
      size,
      position,
      pts,
      dts,
      duration,
      key,
      corrupt,
      decodeOnly,
      newStream,
    };
    const hole = isNalCodec(track.facts.codec) ? this.io.blanks.holeIn(sample) : undefined;
    if (hole) this.holes.add(hole);
    return this.#check?.(sample, track) === false ? undefined : sample;
  }
}
