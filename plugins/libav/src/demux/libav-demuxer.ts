import {
  after,
  Attachments,
  Omissions,
  WorkerPool,
  type ByteReader,
  type Caps,
  type Demuxer,
  type ElementClass,
  type MaybePromise,
  type Packet,
  type PacketTiming,
  type Snap,
  type Spool,
  type Tags,
  type Transition,
} from '@padlink/plugin-sdk';
import { Pool } from '../native/pool.js';
import { Diagnosis, junkWarning, openingError } from './diagnosis.js';
import type { FormatRow } from './formats/index.js';
import { loadPushParser, PushReader } from './push/reader.js';
import { Replay } from './push/replay.js';
import type { Frame, Parsed } from './push/types.js';
import { Container } from './reader/container.js';
import { LIMIT_NAMES, type LimitValues } from './reader/limits.js';
import { spoolOf } from './reader/spool.js';
import type { ContainerReader, Header, OpenRequest, Sample, Stop, StreamFacts } from './reader/types.js';
import { StreamWriter } from './stream-writer.js';

const BLANK_TAIL = 4 * 1024 * 1024;
const BLANK_PROBE = 4096;

/** The formats that input with these caps may be in. */
function formatsFor({ types }: FormatRow, caps: Caps | undefined): string[] {
  const fitting = types.filter((type) => caps?.canIntersect(type.caps));
  return [...new Set((fitting.length > 0 ? fitting : types).flatMap(({ formats }) => formats))];
}

/**
 * Whether a local file ends in megabytes of zeros, as an unfinished download does. FFmpeg searches through all of them
 * in one call, which takes seconds and so must not be on the pipeline's thread.
 */
function endsInZeros(input: ByteReader): boolean {
  const { size = 0, position } = input;
  const isBlank = (at: number): boolean => {
    input.seek(at);
    return !input.readSync(BLANK_PROBE).some(Boolean);
  };
  const result = size > BLANK_TAIL && isBlank(size - BLANK_PROBE) && isBlank(size - BLANK_TAIL);
  input.seek(position);
  return result;
}

/**
 * Makes the class of an element that reads the format of `row`. `Base` is `Demuxer` or `Parser`. FFmpeg does the
 * reading, unless the input cannot seek and a push parser knows it.
 */
export function libavDemuxer(Base: typeof Demuxer, row: FormatRow): ElementClass {
  return class LibavDemuxer extends Base {
    readonly #pool = Pool.ofPackets();
    /** By the id of their stream, and by its index in the part that is being read. */
    readonly #writers = new Map<string, StreamWriter>();
    #byIndex: (StreamWriter | undefined)[] = [];
    #container: ContainerReader | undefined;
    #diagnosis: Diagnosis | undefined;
    #spool: Spool | undefined;
    #pushReader: PushReader | undefined;
    /** The push parser's `setup`, which outlasts a flush. */
    #setup: Buffer | undefined;
    /** Where the push parser's frames end, and where in the input FFmpeg's bytes begin once it has taken over. */
    #handoverTime = 0;
    #chapters: Header['chapters'] = [];
    #handoverPosition = 0;
    /** By stream index, the latest position that FFmpeg knew. It knows none for the later frames of a packet. */
    #positions: (number | undefined)[] = [];

    protected override get packetTiming(): PacketTiming {
      return this.#pushReader?.parser.hasAbsoluteTimes ? 'absolute' : super.packetTiming;
    }

    /** FFmpeg's call must end before what it uses is flushed or freed. */
    protected override get abandonAfter(): number {
      return Infinity;
    }

    protected async readHeader(input: ByteReader): Promise<void> {
      if (row.redirect) await row.redirect(input, this);
      const { upstreamIsLive: isLive, followsUpstream } = this;
      const Parser = input.seekable ? undefined : await loadPushParser(formatsFor(row, this.sink.caps), isLive);
      if (!Parser) return this.#openContainer(input);
      const context = {
        request: this.#requestFor(input),
        limits: this.runtime.limits,
        title: row.title,
        isLive,
        followsUpstream,
      };
      const reader = (this.#pushReader = new PushReader(Parser, context, input, this.#setup));
      // A parser gives no frame before its header, and no end without a header, a handover or an error.
      for (let item; this.#writers.size === 0 && !this.#container && (item = await reader.read());)
        if (item.kind !== 'frame') await this.#follow(item, input);
    }

    protected readPacket(input: ByteReader): MaybePromise<Packet | undefined> {
      if (this.#pushReader) return this.#readPushed(this.#pushReader, input);
      for (;;) {
        const result = this.#container?.read();
        if (result instanceof Promise) return result.then((read) => this.#take(read) ?? this.#next(read, input));
        const packet = result && this.#take(result);
        if (packet || result?.kind !== 'sample') return packet;
      }
    }

    protected override seekTo(time: number, _input: ByteReader, snap: Snap): MaybePromise<number | undefined> {
      this.#diagnosis?.noteSeek(time);
      return this.#container?.seek(time, this.seeksExactly ? undefined : snap);
    }

    protected override async stop(): Promise<void> {
      const container = this.#container;
      const spool = this.#spool;
      this.#setup = this.#pushReader?.parser.setup ?? this.#setup;
      this.#container = this.#diagnosis = this.#spool = this.#pushReader = undefined;
      this.#handoverTime = this.#handoverPosition = 0;
      this.#positions = [];
      this.#writers.clear();
      await container?.close();
      spool?.close();
    }

    protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
      if (transition === 'ready-to-paused') this.#setup = undefined;
      return super.changeState(transition, signal);
    }

    #requestFor(input: ByteReader | Replay): OpenRequest {
      const { runtime } = this;
      const rate = this.sink.caps?.structures.at(0)?.fraction('framerate');
      return {
        frameRate: rate && Number(rate) > 0 ? `${rate.numerator}/${rate.denominator}` : undefined,
        formats: formatsFor(row, this.sink.caps),
        seekable: input.seekable || this.#spool !== undefined,
        isLive: this.sink.queryPeer({ type: 'latency' })?.live,
        isLocal: input.immediate || this.#spool !== undefined,
        size: this.#spool?.size ?? input.size,
        keepsTail: (row.endsEarly ?? row.endsWhole) !== undefined,
        limits: Object.fromEntries(LIMIT_NAMES.map((name) => [name, runtime.limits.get(name)])) as LimitValues,
        tagEncoding: runtime.tagEncoding,
      };
    }

    async #openContainer(input: ByteReader | Replay): Promise<void> {
      if (!input.seekable && (await row.indexLast?.(input))) this.#spool = await spoolOf(input, this.runtime.limits);
      const request = this.#requestFor(input);
      this.#container = await this.#connect(request, input);
      const header = await this.#container.open();
      if (header.kind === 'stop') {
        this.#refuseExcess(header);
        throw openingError(row, request, header);
      }
      this.#diagnosis = new Diagnosis(row, request, header.duration, (warning) => this.postWarning(warning));
      this.#begin(header);
    }

    #begin(header: Header): void {
      this.duration = this.#handoverTime > 0 ? undefined : header.duration;
      this.#chapters = [];
      if (header.attachments?.length) this.setSticky(Attachments.create(header.attachments));
      if (header.omissions?.length) this.setSticky(Omissions.create(header.omissions));
      this.#beginPart(header);
    }

    #readPushed(reader: PushReader, input: ByteReader): MaybePromise<Packet | undefined> {
      return after(reader.read(), (item) => {
        if (item?.kind === 'frame') return this.#wrapFrame(item) ?? this.readPacket(input);
        return item && this.#follow(item, input).then(() => this.readPacket(input));
      });
    }

    #wrapFrame(frame: Frame): Packet | undefined {
      this.#handoverTime = Math.max(this.#handoverTime, (frame.pts ?? 0) + (frame.duration ?? 0));
      return this.#byIndex[frame.stream]?.wrapFrame(frame);
    }

    /** Acts on what a push parser has found between frames. */
    async #follow(item: Exclude<Parsed, Frame>, input: ByteReader): Promise<void> {
      switch (item.kind) {
        case 'header':
          for (const facts of item.streams) this.#enforceLimits(facts);
          return this.#begin(item);
        case 'format':
          this.#enforceLimits(item.facts);
          return this.#byIndex[item.facts.index]?.describe(item.facts, false);
        case 'warning':
          return this.postWarning(item.error);
        case 'error':
          throw item.error;
        case 'handover': {
          const replay = new Replay(item.bytes, input);
          this.#pushReader = this.#setup = undefined;
          this.#handoverPosition = replay.shift;
          return this.#openContainer(replay);
        }
      }
    }

    #enforceLimits({ width, height, layout }: StreamFacts): void {
      this.runtime.limits.enforce('pixels', width * height);
      this.runtime.limits.enforce('channels', layout.nbChannels);
    }

    async #connect(request: OpenRequest, input: ByteReader | Replay): Promise<ContainerReader> {
      const spool = this.#spool;
      if (spool) return new Container(request, (position, length) => spool.read(position, length), this.#pool);
      const at = <Input extends Pick<ByteReader, 'seek'>>(reader: Input, position: number): Input => {
        reader.seek(position);
        return reader;
      };
      if (!(input instanceof Replay) && input.immediate && !endsInZeros(input))
        return new Container(
          request,
          (position, length, into) => at(input, position).readSync(length, into),
          this.#pool,
        );
      const { ThreadedContainer } = await import('./reader/threaded-container.js');
      return new ThreadedContainer(
        request,
        (position, length) => at(input, position).readSome(length),
        this.#pool,
        this.runtime.service(WorkerPool),
      );
    }

    #refuseExcess({ excess }: Stop): void {
      if (excess) this.runtime.limits.enforce(excess.limit, excess.amount);
    }

    /** Each part of a joined file has its own, and a seek may enter one again. */
    #addChapters(chapters: Header['chapters']): void {
      const known = new Set(this.#chapters.map(({ start }) => start));
      const added = chapters.filter(({ start }) => !known.has(start));
      if (added.length === 0) return;
      const all = [...this.#chapters, ...added];
      this.setChapters((this.#chapters = known.size > 0 ? all.sort((a, b) => a.start - b.start) : all));
    }

    #setFileTags(tags: Tags): void {
      this.setTags(row.single ? tags : { ...tags, 'container-format': row.title });
    }

    /** Streams that go on keep their pads. Those that do not are ended only if others take their place. */
    #beginPart({ streams, tags, chapters, junk, isWholeFile }: Header): void {
      this.#addChapters(chapters);
      if (junk > 0) this.postWarning(junkWarning(row, junk, 'before'));
      if (this.#writers.size === 0 || isWholeFile || Object.keys(tags).length > 0) this.#setFileTags(tags);
      const bringsOthers = !row.single && streams.some(({ id, type }) => type !== 'subtitle' && !this.#writers.has(id));
      for (const [id, { stream }] of bringsOthers ? this.#writers : []) {
        if (streams.some((facts) => facts.id === id)) continue;
        this.removeStream(stream);
        this.#writers.delete(id);
      }
      this.#byIndex = [];
      for (const facts of streams) this.#addWriter(facts, isWholeFile);
    }

    #addWriter(facts: StreamFacts, restarts = false): void {
      if (row.single && this.#byIndex.length > 0) return;
      const id = row.single ? '' : facts.id;
      const known = this.#writers.get(id);
      known?.describe(facts, restarts);
      const writer = known ?? new StreamWriter(facts, this.#pool, (init) => this.addStream(init));
      this.#writers.set(id, (this.#byIndex[facts.index] = writer));
    }

    #next(previous: Sample | Stop, input: ByteReader): MaybePromise<Packet | undefined> {
      return previous.kind === 'stop' ? undefined : this.readPacket(input);
    }

    /** Gives nothing at the end, and for a sample that is not sent on. */
    #take(result: Sample | Stop): Packet | undefined {
      if (result.kind === 'stop') {
        this.#refuseExcess(result);
        if (result.tags) this.#setFileTags(result.tags);
        const error = this.#diagnosis?.errorAt(result);
        if (error) throw error;
        this.#diagnosis?.warnAt(result);
        return undefined;
      }
      this.#diagnosis?.note(result);
      if (this.#handoverTime === 0) this.duration = this.#diagnosis?.duration;
      if (result.newPart) this.#beginPart(result.newPart);
      if (result.newStream) this.#addWriter(result.newStream);
      // A packet that the end cut short would add a decoder's warning to the one that follows.
      const isCutShort = result.corrupt && (row.cutOff === 'packet' || row.cutOff === 'duration');
      const writer = isCutShort ? undefined : this.#byIndex[result.stream];
      if (!writer) this.#pool.recycle(result.packet);
      return this.followsUpstream || this.#handoverTime > 0
        ? writer && this.#wrapTimed(result, writer)
        : writer?.wrap(result);
    }

    /** Adds what matching a sample with upstream's time takes, and counts its times on from a handover. */
    #wrapTimed(sample: Sample, writer: StreamWriter): Packet | undefined {
      const position = (this.#positions[sample.stream] = sample.position ?? this.#positions[sample.stream]);
      if (sample.pts !== undefined) sample.pts += this.#handoverTime;
      if (sample.dts !== undefined) sample.dts += this.#handoverTime;
      const packet = writer.wrap(sample);
      return packet && position !== undefined ? { ...packet, position: position + this.#handoverPosition } : packet;
    }
  };
}
