import type { Snap } from '@padlink/plugin-sdk';
import {
  AV_PKT_FLAG_CORRUPT,
  AV_PKT_FLAG_KEY,
  AVDISCARD_ALL,
  AVERROR_EOF,
  AVSEEK_FLAG_BACKWARD,
  AVSEEK_SET,
} from 'node-av/constants';
import { Dictionary, FormatContext, InputFormat, type Packet, type Stream } from 'node-av/lib';
import { toNanoseconds } from '../native/library.js';
import type { Pool } from '../native/pool.js';
import { ByteIo } from './byte-io.js';
import { factsOf, isCover } from './stream-facts.js';
import type { ContainerReader, Header, OpenRequest, ReadBytes, Sample, Stop, StreamFacts } from './types.js';

/** Failed reads in a row after which the rest of the input counts as lost. */
const RETRY_LIMIT = 64;
/** Lossy audio needs some of what came before to sound right. */
const AUDIO_PREROLL = 200e6;
const FIRST_STEP_BACK = 500e6;
/** Packets of other streams that are kept while a seek looks for a keyframe. */
const BACKLOG_LIMIT = 256;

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
  private readonly tracks: (Track | null | undefined)[] = [];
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
  }

  open(): Header | Stop {
    const code = this.openInput();
    return code < 0 ? this.stop(code) : this.describe();
  }

  read(): Sample | Stop {
    if (!this.isOpen) throw new Error('the container is not open');
    return this.backlog.shift() ?? this.readNext();
  }

  seek(time: number, snap: Snap): number | undefined {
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

  private describe(): Header {
    const { streams } = this.context;
    const tracks = streams.map((stream) => this.addTrack(stream)).filter((track) => !!track);
    const starts = tracks
      .filter(({ facts }) => facts.type !== 'subtitle')
      .flatMap(({ facts, tick }) => toNanoseconds(streams[facts.index].startTime, tick) ?? []);
    if (starts.length > 0) this.origin = Math.min(...starts);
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
      const sample = code >= 0 && !this.io.failed ? this.sampleOf(packet) : undefined;
      if (sample) {
        this.skipped += failures;
        return sample;
      }
      this.pool.recycle(packet);
      this.io.rethrow();
      if (code >= 0) continue;
      if (code !== AVERROR_EOF) firstFailure ??= code;
      if (code === AVERROR_EOF || ++failures > RETRY_LIMIT) return this.stop(firstFailure);
    }
  }

  private sampleOf(packet: Packet): Sample | undefined {
    const { streamIndex: stream, flags, size } = packet;
    const known = this.tracks[stream];
    const track = known === undefined ? this.addTrack(this.context.streams[stream]) : known;
    if (!track) return undefined;
    const newStream = track.announced ? undefined : track.facts;
    const key = (flags & AV_PKT_FLAG_KEY) !== 0;
    const dts = this.timeOf(packet.dts, track);
    // A stream without timestamps gets one to count from, so that its frames keep their times after a seek.
    const pts = this.timeOf(packet.pts, track) ?? (key && track.atStart && dts === undefined ? 0 : undefined);
    track.announced = true;
    track.atStart &&= !key;
    return {
      kind: 'sample',
      stream,
      packet,
      size,
      pts,
      dts,
      duration: toNanoseconds(packet.duration, track.tick) || undefined,
      key,
      corrupt: (flags & AV_PKT_FLAG_CORRUPT) !== 0,
      newStream,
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
    const { starvedAt, firstBytes } = this.io;
    return { kind: 'stop', code, starvedAt, skipped: this.skipped, firstBytes };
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
    // Half a nanosecond makes up for the rounding of a time that came from this very stream.
    const timestamp = BigInt(Math.floor((time + this.origin + 0.5) / tick));
    const code = this.context.seekFrameSync(facts.index, timestamp, AVSEEK_FLAG_BACKWARD);
    this.io.starvedAt = undefined;
    this.io.rethrow();
    return code >= 0;
  }

  /** Opens the input afresh, which alone brings back the priming and works for streams that have no timestamps. */
  private rewind(): boolean {
    this.closeInput();
    this.io.starvedAt = undefined;
    for (const track of this.tracks) if (track) track.atStart = true;
    return this.io.context.seekSync(0n, AVSEEK_SET) === 0n && this.openInput() >= 0;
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
