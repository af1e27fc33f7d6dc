import {
  Aggregator,
  CueStyle,
  Cuts,
  MediaBuffer,
  MediaError,
  MILLISECOND,
  Segment,
  type AggregatorInput,
  type BufferInfo,
  type Caps,
  type Cutter,
  type Fact,
  type Format,
  type MaybePromise,
  type SinkPad,
} from '@padlink/plugin-sdk';
import { codecOf } from '../codecs/table.js';
import type { Chunk } from './byte-output.js';
import { ContainerWriter, type FilePlan } from './container-writer.js';
import { Description } from './description.js';
import { originOf, planStream } from './file-plan.js';
import { sinkCapsOf, TRACK_TYPES, type MuxFormat } from './formats.js';
import { headTimeOf, Interleaver } from './interleaver.js';
import { keptByCodec } from './keeps.js';
import { holdsSpeakers } from './speakers.js';
import { TimingCheck } from './timing-check.js';
import { reportPictureLosses } from './picture-losses.js';
import { Track } from './track.js';

/** How much later than it said a live input may be before the others are written without it. */
const LIVE_GRACE = 500 * MILLISECOND;

/** The property of muxers that can do without going back. */
export const STREAMABLE = { description: 'Never go back in the output, so it gets no duration and no index' };

/** How an element's properties have a file written. */
export interface MuxSettings {
  /** FFmpeg's options for the format. */
  readonly options?: FilePlan['options'];
  /** Whether FFmpeg may go back in the file. By default it may if downstream can. */
  readonly seekable?: boolean;
  /** The running time that is to be zero in the file, if not the start of its earliest stream. */
  readonly origin?: number;
  /** Whether FFmpeg is made to give out what it holds after each frame. */
  readonly flushes?: boolean;
  /** How long FFmpeg holds a frame back: for some time, and then until so many more frames have come. */
  readonly holds?: { readonly time: number; readonly frames: number };
  /** The index comes in pieces, after a header that is written once. */
  readonly isFragmented?: boolean;
  readonly repair?: FilePlan['repair'];
}

/** A muxer that has FFmpeg write the container of `row`. */
export abstract class LibavMuxer extends Aggregator {
  protected abstract readonly row: MuxFormat;
  #interleaver = new Interleaver();
  #writer: ContainerWriter | undefined;
  #description: Description | undefined;
  #settings: MuxSettings = {};
  #cutter: Cutter | undefined;
  /** When the first frame is decoded that FFmpeg may still hold. */
  #heldSince: number | undefined;
  /** Whether a receiver can begin with that frame. */
  #heldIsEntry = true;
  /** The file is never gone back in, so it may be on its way to receivers that join late. */
  #isStreamed = false;
  /** A fragmented file has no whole header until its first fragment is ready. */
  #awaitsFragment = false;
  /** The tracks that are in the file, in its order. */
  #written: Track[] = [];
  #checks: TimingCheck[] = [];
  /** Where in the file the next bytes would go. */
  #position = 0;
  /** Pads that were chosen for a link when nothing was known of its stream, and so take any kind. */
  readonly #undecided = new WeakSet<SinkPad>();

  /** Called as a file begins. `seekable` says whether downstream can go back in it, and `isCut` that it wants pieces. */
  protected abstract settings(seekable: boolean, isLive: boolean, isCut: boolean): MuxSettings;

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  /** Sends bytes of the file on their way. */
  protected deliver({ position, bytes }: Chunk, info?: BufferInfo): void {
    if (position !== this.#position) this.output(new Segment({ format: 'bytes', start: position }));
    this.#position = position + bytes.length;
    this.output(new MediaBuffer(bytes, { ...info, offset: position }));
  }

  /** Called when FFmpeg has finished a file, and all its bytes have been given to `deliver`. */
  protected finished?(): MaybePromise<void>;

  /** The error for a file that cannot be written to where it is going. */
  protected cannotSeek(fix: string): MediaError {
    const text = `${this.name} must go back to finish its ${this.row.title} file, and what it writes to cannot seek`;
    return new MediaError('settings', `${text}; ${fix}`);
  }

  protected override get format(): Format {
    return 'bytes';
  }

  protected override heldTime(): number {
    const { time = 0, frames = 0 } = this.#settings.holds ?? {};
    let timing = 0;
    let frameTime = 0;
    for (const track of this.#interleaver.tracks) {
      timing = Math.max(timing, track.heldTime);
      frameTime = Math.max(frameTime, track.frameTime);
    }
    // Whole milliseconds, so that the rounding of durations does not count as a change.
    return Math.ceil((timing + time + frames * frameTime) / MILLISECOND) * MILLISECOND;
  }

  protected override get ready(): boolean {
    const interleaver = this.#followInputs();
    return (
      interleaver.tracks.some((track) => this.#hasNews(track)) ||
      (interleaver.next ?? interleaver.stalled ?? interleaver.undescribed) !== undefined ||
      this.#isHeldUpBySparse
    );
  }

  protected override get nextTime(): number | undefined {
    const { earliest } = this.#interleaver;
    return earliest && this.#interleaver.waitedFor('all').length > 0 ? headTimeOf(earliest) + LIVE_GRACE : undefined;
  }

  protected override padRequested(name: string): SinkPad {
    const pad = super.padRequested(name);
    if (name.includes('%')) this.#undecided.add(pad);
    return pad;
  }

  protected override checkFacts(pad: SinkPad): void {
    (this.#description ??= new Description(this.row, this.losses)).follow(pad);
    const kept = [...this.keeps, ...keptByCodec((pad.caps && codecOf(pad.caps)) ?? '')];
    const isKept = (fact: Fact): boolean =>
      fact === 'speakers' && pad.caps ? holdsSpeakers(this.row.format, pad.caps) : kept.includes(fact);
    this.losses.check(pad, `${this.row.title} has no place for that`, isKept);
  }

  protected override acceptedCaps(input: AggregatorInput): Caps {
    const isWrittenAudio = this.#written.some((track) => track.input === input && track.format.type === 'audio');
    if (!isWrittenAudio || this.row.headerless) return this.#capsOf(input);
    // So that a converter upstream keeps to what the header says.
    const [rate, channels] = ['rate', 'channels'].map((field) => input.caps?.first.get(field));
    return this.#capsOf(input).with({ rate, channels });
  }

  protected override accepts(input: AggregatorInput, caps: Caps): boolean {
    return caps.isSubsetOf(this.#capsOf(input));
  }

  protected configure(inputs: readonly AggregatorInput[], allowed: Caps): Caps {
    if (this.#writer && this.src.caps) return this.src.caps;
    const hasVideo = inputs.some(({ caps, pad }) =>
      (caps ?? pad.template.caps).canIntersect(sinkCapsOf(this.row, ['video'])),
    );
    const usual = this.src.template.caps.intersect(allowed);
    const fitting = usual.map((structure) =>
      structure.name.startsWith(hasVideo ? 'audio/' : 'video/') ? [] : structure,
    );
    if (usual.isEmpty) throw new MediaError('negotiation', `what follows ${this.name} takes no ${this.row.title}`);
    return (fitting.isEmpty ? usual : fitting).fixate();
  }

  protected aggregate(_: readonly AggregatorInput[], overdue: boolean): MaybePromise<void> {
    const interleaver = this.#followInputs();
    try {
      if (overdue) interleaver.giveUp('all');
      do {
        for (const track of interleaver.tracks) this.#read(track);
        if (this.#isHeldUpBySparse) interleaver.giveUp('sparse');
        interleaver.stalled?.drain();
        this.#writeReady();
      } while (this.ready);
    } catch (error) {
      if (!(error instanceof MediaError)) throw error;
      if (interleaver.tracks.every(({ format }) => !format.first)) throw error;
      return this.#failAfterFinishing(error);
    }
  }

  protected override drain(): MaybePromise<void> {
    const { tracks } = this.#followInputs();
    for (const track of tracks) track.update();
    return this.#finish();
  }

  protected override flush(): void {
    this.#writer?.close();
    for (const track of this.#interleaver.tracks) track.clear();
    this.#interleaver = new Interleaver();
    this.#writer = this.#description = undefined;
    this.#settings = {};
    this.#written = [];
    this.#position = 0;
  }

  protected override stop(): MaybePromise<void> {
    this.flush();
  }

  #capsOf({ pad }: AggregatorInput): Caps {
    return this.#undecided.has(pad) ? sinkCapsOf(this.row, TRACK_TYPES) : pad.template.caps;
  }

  /** Gives each new input a track in the interleaver, and returns that. */
  #followInputs(): Interleaver {
    const { tracks } = this.#interleaver;
    for (const input of this.inputs)
      if (!tracks.some((track) => track.input === input)) tracks.push(new Track(input, this.row));
    return this.#interleaver;
  }

  /** A stream that had nothing in one segment may begin in the next, so the header must still wait for its format. */
  #hasEnded({ input, format }: Track): boolean {
    if (!input.ended) return !this.inputs.includes(input);
    const mayBegin = !this.#writer && !format.first && !input.pad.stickyEvents.some(({ type }) => type === 'eos');
    return !mayBegin || !this.inputs.includes(input);
  }

  #hasNews(track: Track): boolean {
    if (this.#hasEnded(track) !== track.ended) return true;
    return track.input.head ? this.#interleaver.hasRoom(track) : !track.ended && track.isBehindCaps;
  }

  get #isLive(): boolean {
    return this.#interleaver.tracks.some(({ isLive }) => isLive);
  }

  /** Text that stays silent is waited for until another input is full, and not at all beside a live one. */
  get #isHeldUpBySparse(): boolean {
    const interleaver = this.#interleaver;
    const isFull = (track: Track): boolean => track.input.head !== undefined && !interleaver.hasRoom(track);
    return (this.#isLive || interleaver.tracks.some(isFull)) && interleaver.waitedFor('sparse').length > 0;
  }

  #read(track: Track): void {
    if (!this.#hasNews(track)) return;
    track.update();
    if (this.#hasEnded(track)) return track.end();
    track.ended = false;
    const { head, pad } = track.input;
    if (head && track.format.codec === 'text' && CueStyle.get(head))
      this.losses.report('subtitle-style', `${this.row.title} is given their words alone`, { pad });
    track.take();
  }

  #writeReady(): void {
    const interleaver = this.#interleaver;
    const silent = interleaver.undescribed?.input.pad.toString();
    if (silent) {
      const text = `${this.name} cannot begin its file, as the format of the stream at ${silent} is still unknown`;
      throw new MediaError('negotiation', `${text}; leave that stream out, or start it with the others`);
    }
    for (let track; (track = interleaver.next);) this.#write(this.#writer ?? this.#begin(), track);
  }

  #begin(): ContainerWriter {
    const { row } = this;
    const planned = this.#interleaver.tracks.map((track) => ({ track, plan: planStream(row, track) }));
    const streams = planned.flatMap(({ plan }) => plan ?? []);
    const lost = planned.find(({ track, plan }) => !plan && track.queue.length > 0)?.track.input.pad.toString();
    if (lost) throw new MediaError('corrupt', `the stream at ${lost} has no headers, so it could never be decoded`);
    const canSeek = this.src.queryPeer({ type: 'seeking', format: 'bytes' })?.seekable ?? false;
    this.#cutter = this.src.queryPeer(Cuts.create());
    this.#settings = this.settings(canSeek, this.#isLive, this.#cutter !== undefined);
    const { options = {}, seekable = canSeek, isFragmented, repair } = this.#settings;
    const origin = originOf(row, streams, this.#settings.origin);
    const described = planned.flatMap(({ track, plan }) => (plan ? { pad: track.input.pad, type: plan.type } : []));
    const written = planned.flatMap(({ track, plan }) => (plan ? track : []));
    const plan = {
      streams,
      options,
      seekable,
      repair,
      limits: this.runtime.limits,
      origin,
      annotation: (this.#description ??= new Description(row, this.losses)).begin(described, origin, isFragmented),
    };
    const writer = new ContainerWriter(row, plan);
    try {
      writer.begin();
    } catch (error) {
      writer.close();
      throw error;
    }
    for (const { track, plan } of planned)
      if (plan?.type === 'video') reportPictureLosses(this.losses, track.input.pad, row, plan);
    this.#writer = writer;
    this.#written = written;
    const hasVideo = streams.some(({ type }) => type === 'video');
    const file = { title: row.title, keeps: this.keeps, origin, hasVideo, isFragmented, losses: this.losses };
    this.#checks = written.map((track) => new TimingCheck(track, file));
    this.#interleaver.hasBegun = true;
    for (const track of written) track.format.fix();
    this.#heldSince = this.#interleaver.earliest?.queue[0].dts;
    this.#heldIsEntry = true;
    this.#isStreamed = !seekable;
    this.#awaitsFragment = isFragmented === true;
    const info =
      this.#isLive || (this.#isStreamed && !row.headerless)
        ? { pts: Math.max(0, this.#heldSince ?? 0), header: true }
        : undefined;
    for (const chunk of writer.output.take()) this.deliver(chunk, info);
    return writer;
  }

  #write(writer: ContainerWriter, track: Track): void {
    const isLead = this.#cutter !== undefined && track === this.#lead;
    const frame = track.shift();
    let isCut: boolean | undefined;
    try {
      const index = this.#written.indexOf(track);
      if (index < 0) throw this.#cameLate(track);
      this.#checks[index].see(frame);
      isCut = this.#cutter?.(frame, isLead);
      if (isCut) writer.cut();
      if (isCut && this.row.headerless) this.#endPiece(writer);
      const warning = writer.write(index, frame);
      if (warning) this.postWarning(warning);
      if (this.#settings.flushes) writer.flush();
    } finally {
      frame.release();
    }
    // A fragment comes out only when the frame after it has gone in.
    if (isCut && !this.row.headerless) this.#endPiece(writer);
    this.#deliverAfter(frame, track, writer.output.take());
  }

  /** The track that decides the cuts. Sound takes over from pictures that have ended. */
  get #lead(): Track | undefined {
    const going = this.#written.filter(({ ended, queue }) => !ended || queue.length > 0);
    return going.find(({ format }) => format.type === 'video') ?? going.at(0);
  }

  #endPiece({ output }: ContainerWriter): void {
    for (const chunk of output.take()) this.deliver(chunk);
    this.output(new MediaBuffer(Buffer.alloc(0), { marker: true }));
  }

  /** Where a receiver can join or follows live time, bytes have the time of the first frame that is in them. */
  #deliverAfter({ dts = 0, delta }: BufferInfo, track: Track, chunks: readonly Chunk[]): void {
    const { headerless } = this.row;
    if (chunks.length === 0) return;
    const { time = 0, frames = 0 } = this.#settings.holds ?? {};
    const isHeld = !headerless && time + frames > 0;
    const pts = Math.max(0, isHeld ? (this.#heldSince ?? dts) : dts);
    this.#heldSince = dts;
    const lead = this.#written.find(({ format }) => format.type === 'video') ?? this.#written[0];
    const isEntry = !delta && track === lead;
    const beginsAtEntry = isHeld && time > 0 ? this.#heldIsEntry : isEntry;
    this.#heldIsEntry = isEntry;
    this.#withoutLateHeader(chunks, pts).forEach((chunk, i) => {
      if (headerless || this.#isStreamed) this.deliver(chunk, { pts, delta: !beginsAtEntry || i > 0 });
      else this.deliver(chunk, this.#isLive ? { pts } : undefined);
    });
  }

  /** Sends what comes before the first fragment as a header, and returns the rest. */
  #withoutLateHeader(chunks: readonly Chunk[], pts: number): readonly Chunk[] {
    if (!this.#awaitsFragment) return chunks;
    const [{ position }] = chunks;
    const bytes = Buffer.concat(chunks.map((chunk) => chunk.bytes));
    let at = 0;
    while (at + 8 <= bytes.length && bytes.toString('latin1', at + 4, at + 8) !== 'moof')
      at += Math.max(8, bytes.readUInt32BE(at));
    this.#awaitsFragment = at >= bytes.length;
    if (at > 0) this.deliver({ position, bytes: bytes.subarray(0, at) }, { pts, header: true });
    return at < bytes.length ? [{ position: position + at, bytes: bytes.subarray(at) }] : [];
  }

  #cameLate({ input }: Track): MediaError {
    const text = `the stream at ${input.pad.toString()} was added after the header of the file had been written`;
    return new MediaError('link', `${text}; link every stream to ${this.name} before it starts`);
  }

  async #finish(): Promise<void> {
    const { tracks } = this.#interleaver;
    for (const track of tracks) track.end();
    this.#writeReady();
    if (!this.#writer && tracks.every(({ format }) => !format.first))
      return this.postWarning(new MediaError('empty', `${this.name} got no media, so it writes nothing`));
    const writer = this.#writer ?? this.#begin();
    if (this.row.headerless) for (const check of this.#checks) check.checkEnd(this.#checks);
    writer.finish(this.#description?.end());
    for (const chunk of writer.output.take()) this.deliver(chunk, { delta: this.row.headerless || this.#isStreamed });
    await this.finished?.();
  }

  /** What came before the fault is kept as a file that plays. */
  async #failAfterFinishing(error: MediaError): Promise<never> {
    // Should one of the frames that wait be faulty too, the file is finished without them.
    const withoutRest = (): Promise<void> => {
      for (const track of this.#interleaver.tracks) track.clear();
      return this.#finish();
    };
    await this.#finish()
      .catch(withoutRest)
      .catch(() => {});
    await this.sendOutput();
    await this.src.queryPeer({ type: 'drain' });
    throw error;
  }
}
