import type { Snap } from '@padlink/plugin-sdk';
import {
  AV_PKT_FLAG_CORRUPT,
  AV_PKT_FLAG_KEY,
  AVDISCARD_ALL,
  AVERROR_EOF,
  AVERROR_INVALIDDATA,
  AVSEEK_FLAG_BACKWARD,
} from 'node-av/constants';
import { Dictionary, FormatContext, InputFormat, type Packet, type Stream } from 'node-av/lib';
import { toNanoseconds } from '../native/library.js';
import type { Pool } from '../native/pool.js';
import { ByteIo } from './byte-io.js';
import { trimToFlacFrame } from './flac-frames.js';
import { findLink, LONGEST_PAGE } from './ogg-pages.js';
import { factsOf, isCover } from './stream-facts.js';
import { LONGEST_PAUSE, Timeline } from './timeline.js';
import type { ContainerReader, Header, OpenRequest, ReadBytes, Sample, Stop, StreamFacts } from './types.js';

/** Failed reads in a row after which the rest of the input counts as lost. */
const RETRY_LIMIT = 64;
/** Lossy audio needs some of what came before to sound right. */
const AUDIO_PREROLL = 200e6;
const FIRST_STEP_BACK = 500e6;
/** Packets of other streams that are kept while a seek looks for a keyframe. */
const BACKLOG_LIMIT = 256;
/** The Ogg reader can give the last packet of a short file a negative duration, as an unsigned 32-bit number. */
const WRAPPED_DURATION = 1n << 31n;
/** Formats whose files stay playable when they are joined end to end. */
const JOINABLE = ['mpegts', 'mpeg', 'ogg'];

interface Track {
  readonly facts: StreamFacts;
  /** Nanoseconds per tick of the stream's timestamps. */
  readonly tick: number;
  /** How long the samples last that the decoder drops at the start. */
  readonly priming: number;
  announced: boolean;
  /** No keyframe has been read since the input was opened. */
  atStart: boolean;
}

function tickOf({ timeBase }: Stream): number {
  return (1e9 * timeBase.num) / timeBase.den;
}

/** Reads a container with the library's blocking calls, so its bytes must be at hand or this thread free to wait. */
export class Container implements ContainerReader {
  private context = new FormatContext();
  private readonly io: ByteIo;
  /** By stream index; null marks a stream that is not played. */
  private tracks: (Track | null | undefined)[] = [];
  private readonly format: string;
  private readonly timeline: Timeline | undefined;
  private lastPacketAt: number | undefined;
  private nextLink: number | undefined;
  private backlog: Sample[] = [];
  private origin = 0;
  private skipped = 0;
  private isOpen = false;

  constructor(
    private readonly request: OpenRequest,
    readBytes: ReadBytes,
    private readonly pool: Pool<Packet>,
  ) {
    this.io = new ByteIo(request, readBytes);
    this.format = request.formats.join();
    this.timeline = JOINABLE.includes(this.format) ? new Timeline(this.format !== 'ogg') : undefined;
  }

  open(): Header | Stop {
    const code = this.openInput();
    return code < 0 ? this.stop(code) : this.describe();
  }

  read(): Sample | Stop {
    if (!this.isOpen) throw new Error('the container is not open');
    const result = this.backlog.shift() ?? this.readNext();
    if (result.kind === 'sample') return result;
    if (this.openNextLink()) return this.read();
    const end = this.request.keepsTail ? (result.starvedAt ?? 0) : 0;
    const length = Math.min(end, 2 * LONGEST_PAGE);
    return { ...result, lastBytes: length > 0 ? this.io.peek(end - length, length) : undefined };
  }

  seek(time: number, snap: Snap): number | undefined {
    if (this.io.start > 0 && !this.rewind()) return undefined;
    const tracks = this.tracks.filter((track) => !!track);
    const first = (type: string): Track | undefined => tracks.find(({ facts }) => facts.type === type);
    const video = first('video');
    // Audio can start anywhere, since decoders clip it to the sample.
    if (!video)
      return this.seekBefore(first('audio') ?? tracks[0], time, AUDIO_PREROLL) === undefined ? undefined : time;
    const before = this.seekBefore(video, time, 0);
    if (snap === 'before' || before === undefined || before === time) return before;
    let [earlier, later] = [before, this.findKeyframe(video, Infinity)];
    while (later !== undefined && later < time) [earlier, later] = [later, this.findKeyframe(video, Infinity)];
    const chosen = later !== undefined && (snap === 'after' || later - time < time - earlier) ? later : earlier;
    return this.seekBefore(video, chosen, 0);
  }

  close(): void {
    this.closeInput();
    this.io.context.freeContext();
  }

  private openInput(): number {
    const { formats } = this.request;
    const context = (this.context = new FormatContext());
    context.allocContext();
    context.pb = this.io.context;
    // Without the whitelists, a file that names other files would make the library open them.
    const options = Dictionary.fromObject({ protocol_whitelist: 'none', format_whitelist: formats.join() });
    const format = formats.length === 1 ? InputFormat.findInputFormat(formats[0]) : null;
    const code = context.openInputSync('', format, options);
    options.free();
    this.isOpen = code >= 0;
    // A stream whose details stay unknown here may still decode, so the result does not matter.
    if (this.isOpen) context.findStreamInfoSync();
    if (this.io.failed) this.closeInput();
    this.io.rethrow();
    return code;
  }

  private closeInput(): void {
    this.dropBacklog();
    if (this.isOpen) this.context.closeInputSync();
    this.isOpen = false;
  }

  /**
   * Whether a new link of a chained Ogg file begins before what the library has just read. It cannot follow a change of
   * format there, and starts its times again at any link, so each is opened as a file of its own.
   */
  private crossesLink(packet: Packet | undefined): boolean {
    const { io, lastPacketAt } = this;
    if (this.format !== 'ogg' || lastPacketAt === undefined || io.failed) return false;
    const limit = packet ? io.start + Number(packet.pos) + 1 : io.reached;
    this.nextLink = findLink((position, length) => io.peek(position, length), lastPacketAt, limit);
    return this.nextLink !== undefined;
  }

  private openNextLink(): boolean {
    if (this.nextLink === undefined || !this.reopenAt(this.nextLink)) return false;
    this.addTracks();
    this.timeline?.splice();
    return true;
  }

  private reopenAt(position: number): boolean {
    this.closeInput();
    this.lastPacketAt = this.nextLink = undefined;
    return this.io.restartAt(position) && this.openInput() >= 0;
  }

  private addTracks(): Track[] {
    const { streams } = this.context;
    this.tracks = [];
    const tracks = streams.map((stream) => this.addTrack(stream)).filter((track) => !!track);
    const starts = tracks
      .filter(({ facts }) => facts.type !== 'subtitle')
      .flatMap(({ facts, tick }) => toNanoseconds(streams[facts.index].startTime, tick) ?? []);
    // Further programs of a transport stream may run on other clocks.
    const related = starts.filter((start) => !this.timeline || start >= starts[0] - LONGEST_PAUSE);
    if (starts.length > 0) this.origin = Math.min(...related);
    return tracks;
  }

  private describe(): Header {
    const { streams } = this.context;
    const tracks = this.addTracks();
    for (const track of tracks) track.announced = true;
    const duration = toNanoseconds(this.context.duration, 1000);
    return {
      kind: 'header',
      streams: tracks.map(({ facts }) => facts),
      duration: duration !== undefined && duration > 0 ? duration : undefined,
      metadata: this.context.metadata?.getAll() ?? {},
      cover: this.readCover(streams),
    };
  }

  // The binding crashes on `attachedPic`, but the library also sends the pictures ahead of all other packets.
  private readCover(streams: readonly Stream[]): Uint8Array | undefined {
    if (!streams.some(isCover)) return undefined;
    const packet = this.pool.take();
    const wasRead = this.context.readFrameSync(packet) >= 0;
    const sample = wasRead ? this.sampleOf(packet) : undefined;
    const cover = wasRead && !sample ? packet.data : null;
    if (sample) this.backlog.push(sample);
    else this.pool.recycle(packet);
    this.io.rethrow();
    return cover ?? undefined;
  }

  private addTrack(stream: Stream): Track | null {
    const facts = factsOf(stream);
    if (!facts) stream.discard = AVDISCARD_ALL;
    const priming = facts?.rate ? Math.round((1e9 * stream.codecpar.initialPadding) / facts.rate) : 0;
    return (this.tracks[stream.index] = facts
      ? { facts, tick: tickOf(stream), priming, announced: false, atStart: true }
      : null);
  }

  private readNext(): Sample | Stop {
    let failures = 0;
    let firstFailure: number | undefined;
    for (;;) {
      const packet = this.pool.take();
      const code = this.context.readFrameSync(packet);
      const crossed = this.crossesLink(code >= 0 ? packet : undefined);
      const sample = code >= 0 && !crossed && !this.io.failed ? this.sampleOf(packet) : undefined;
      if (sample) {
        this.skipped += failures;
        return sample;
      }
      this.pool.recycle(packet);
      this.io.rethrow();
      if (crossed) return this.stop(AVERROR_INVALIDDATA);
      if (code >= 0) continue;
      if (code !== AVERROR_EOF) firstFailure ??= code;
      if (code === AVERROR_EOF || ++failures > RETRY_LIMIT) return this.stop(firstFailure);
    }
  }

  private sampleOf(packet: Packet): Sample | undefined {
    const { streamIndex: stream, flags } = packet;
    const known = this.tracks[stream];
    const track = known === undefined ? this.addTrack(this.context.streams[stream]) : known;
    if (!track) return undefined;
    const newStream = track.announced ? undefined : track.facts;
    const key = (flags & AV_PKT_FLAG_KEY) !== 0;
    const dts = this.timeOf(packet.dts, track);
    // A stream without timestamps gets one to count from, so that its frames keep their times after a seek.
    const pts = this.timeOf(packet.pts, track) ?? (key && track.atStart && dts === undefined ? 0 : undefined);
    const ticks = packet.duration;
    const duration =
      ((ticks < WRAPPED_DURATION || this.format !== 'ogg') && toNanoseconds(ticks, track.tick)) || undefined;
    const offset = this.timeline?.offsetOf(stream, track.facts.type === 'subtitle' ? undefined : dts, duration) ?? 0;
    const position = Number(packet.pos);
    if (position >= 0) this.lastPacketAt = this.io.start + position;
    const isCutShort = this.format === 'flac' && this.io.starvedAt !== undefined && !trimToFlacFrame(packet);
    const spliced = this.timeline?.spliced ?? false;
    // The library works out the times of audio frames that state none from the rate that it saw first.
    const isGuess = spliced && position < 0 && track.facts.type === 'audio';
    track.announced = true;
    track.atStart &&= !key;
    return {
      kind: 'sample',
      stream,
      packet,
      size: packet.size,
      pts: pts === undefined || isGuess ? undefined : pts + offset,
      dts: dts === undefined || isGuess ? undefined : dts + offset,
      duration,
      key,
      corrupt: (flags & AV_PKT_FLAG_CORRUPT) !== 0 || isCutShort,
      newStream,
      spliced,
    };
  }

  private timeOf(timestamp: bigint, track: Track): number | undefined {
    const time = toNanoseconds(timestamp, track.tick);
    if (time === undefined) return undefined;
    const relative = time - this.origin;
    // Coarse ticks can put the end of the priming before zero, where good samples would be clipped.
    return relative < 0 && Math.abs(relative + track.priming) < track.tick ? -track.priming : relative;
  }

  private stop(code: number | undefined): Stop {
    const { starvedAt, firstBytes, tagSize } = this.io;
    const { skipped, lastPacketAt } = this;
    return { kind: 'stop', code, starvedAt, skipped, firstBytes, tagSize, lastBytes: undefined, lastPacketAt };
  }

  /** Formats without an index land near a time, not on a keyframe: this steps back until one comes early enough. */
  private seekBefore(lead: Track, time: number, preroll: number): number | undefined {
    const latest = time - preroll;
    for (let step = 0; this.isOpen && step < latest; step = Math.max(2 * step, FIRST_STEP_BACK)) {
      const found = this.moveTo(lead, latest - step) ? this.findKeyframe(lead, time) : undefined;
      if (found !== undefined) return found;
    }
    return this.rewind() ? 0 : undefined;
  }

  private moveTo({ facts, tick }: Track, time: number): boolean {
    this.dropBacklog();
    this.timeline?.reset();
    this.lastPacketAt = this.nextLink = undefined;
    // Half a nanosecond makes up for the rounding of a time that came from this very stream.
    const timestamp = BigInt(Math.floor((time + this.origin + 0.5) / tick));
    const code = this.context.seekFrameSync(facts.index, timestamp, AVSEEK_FLAG_BACKWARD);
    this.io.starvedAt = undefined;
    this.io.rethrow();
    return code >= 0;
  }

  /** Opens the input afresh, which alone brings back the priming and works for streams that have no timestamps. */
  private rewind(): boolean {
    const wasInLaterLink = this.io.start > 0;
    this.timeline?.reset();
    for (const track of this.tracks) if (track) track.atStart = true;
    if (!this.reopenAt(0)) return false;
    if (wasInLaterLink) this.addTracks();
    return true;
  }

  /** Reads up to the next keyframe of `lead` and gives its time, unless that is after `time`. */
  private findKeyframe(lead: Track, time: number): number | undefined {
    for (;;) {
      const sample = this.readNext();
      if (sample.kind === 'stop') return undefined;
      const isLead = sample.stream === lead.facts.index;
      if (isLead && !sample.key) this.discard(sample);
      else if (this.backlog.push(sample) > BACKLOG_LIMIT) this.discard(this.backlog.splice(0, 1)[0]);
      if (!isLead) continue;
      const at = sample.pts ?? sample.dts;
      if (at !== undefined && at > time) return undefined;
      if (sample.key) return at;
    }
  }

  private discard(sample: Sample): void {
    const track = this.tracks[sample.stream];
    if (track && sample.newStream) track.announced = false;
    this.pool.recycle(sample.packet);
  }

  private dropBacklog(): void {
    for (const sample of this.backlog) this.discard(sample);
    this.backlog = [];
  }
}
