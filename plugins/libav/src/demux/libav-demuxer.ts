import type {
  Caps,
  ByteReader,
  Demuxer,
  ElementClass,
  MaybePromise,
  Packet,
  Snap,
  Spool,
  Tags,
} from '@padlink/plugin-sdk';
import { Container } from './reader/container.js';
import { LIMIT_NAMES, type LimitValues } from './reader/limits.js';
import { spoolOf } from './reader/spool.js';
import type { ContainerReader, Header, OpenRequest, Sample, Stop, StreamFacts } from './reader/types.js';
import { Pool } from '../native/pool.js';
import { Diagnosis, junkWarning, openingError } from './diagnosis.js';
import { StreamWriter } from './stream-writer.js';
import type { FormatRow } from './formats/index.js';

/** The formats that input with these caps may be in. */
function formatsFor({ types }: FormatRow, caps: Caps | undefined): string[] {
  const fitting = types.filter((type) => caps?.canIntersect(type.caps));
  return [...new Set((fitting.length > 0 ? fitting : types).flatMap(({ formats }) => formats))];
}

/** Makes the class of an element that has FFmpeg read the format of `row`. `Base` is `Demuxer` or `Parser`. */
export function libavDemuxer(Base: typeof Demuxer, row: FormatRow): ElementClass {
  return class LibavDemuxer extends Base {
    readonly #pool = Pool.ofPackets();
    /** By the id of their stream, and by its index in the part that is being read. */
    readonly #writers = new Map<string, StreamWriter>();
    #byIndex: (StreamWriter | undefined)[] = [];
    #container: ContainerReader | undefined;
    #diagnosis: Diagnosis | undefined;
    #spool: Spool | undefined;

    protected async readHeader(input: ByteReader): Promise<void> {
      const { runtime } = this;
      if (!input.seekable && (await row.indexLast?.(input))) this.#spool = await spoolOf(input, runtime.limits);
      const rate = this.sink.caps?.structures.at(0)?.fraction('framerate');
      const request = {
        frameRate: rate && Number(rate) > 0 ? `${rate.numerator}/${rate.denominator}` : undefined,
        formats: formatsFor(row, this.sink.caps),
        seekable: input.seekable || this.#spool !== undefined,
        isLocal: input.immediate || this.#spool !== undefined,
        size: this.#spool?.size ?? input.size,
        keepsTail: row.endsEarly !== undefined,
        limits: Object.fromEntries(LIMIT_NAMES.map((name) => [name, runtime.limits.get(name)])) as LimitValues,
        tagEncoding: runtime.tagEncoding,
      };
      this.#container = await this.#connect(request, input);
      const header = await this.#container.open();
      if (header.kind === 'stop') {
        this.#refuseExcess(header);
        throw openingError(row, request, header);
      }
      this.#diagnosis = new Diagnosis(row, request, header.duration);
      this.duration = header.duration;
      this.setChapters(header.chapters);
      this.#beginPart(header);
    }

    protected readPacket(): MaybePromise<Packet | undefined> {
      for (;;) {
        const result = this.#container?.read();
        if (result instanceof Promise) return result.then((read) => this.#take(read) ?? this.#next(read));
        const packet = result && this.#take(result);
        if (packet || result?.kind !== 'sample') return packet;
      }
    }

    protected override seekTo(time: number, _input: ByteReader, snap: Snap): MaybePromise<number | undefined> {
      this.#diagnosis?.noteSeek(time);
      return this.#container?.seek(time, snap);
    }

    protected override async stop(): Promise<void> {
      const container = this.#container;
      const spool = this.#spool;
      this.#container = this.#diagnosis = this.#spool = undefined;
      this.#writers.clear();
      await container?.close();
      spool?.close();
    }

    async #connect(request: OpenRequest, input: ByteReader): Promise<ContainerReader> {
      const spool = this.#spool;
      if (spool) return new Container(request, (position, length) => spool.read(position, length), this.#pool);
      const at = (position: number): ByteReader => {
        input.seek(position);
        return input;
      };
      if (input.immediate)
        return new Container(request, (position, length, into) => at(position).readSync(length, into), this.#pool);
      const { ThreadedContainer } = await import('./reader/threaded-container.js');
      return new ThreadedContainer(request, (position, length) => at(position).readSome(length), this.#pool);
    }

    #refuseExcess({ excess }: Stop): void {
      if (excess) this.runtime.limits.enforce(excess.limit, excess.amount);
    }

    #setFileTags(tags: Tags): void {
      this.setTags(row.single ? tags : { ...tags, 'container-format': row.title });
    }

    /** Streams that go on keep their pads. Those that do not are ended only if others take their place. */
    #beginPart({ streams, tags, junk, isWholeFile }: Header): void {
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

    #next(previous: Sample | Stop): MaybePromise<Packet | undefined> {
      return previous.kind === 'stop' ? undefined : this.readPacket();
    }

    /** Gives nothing at the end, and for a sample that is not sent on. */
    #take(result: Sample | Stop): Packet | undefined {
      if (result.kind === 'stop') {
        this.#refuseExcess(result);
        if (result.tags) this.#setFileTags(result.tags);
        const error = this.#diagnosis?.errorAt(result);
        if (error) throw error;
        const warning = this.#diagnosis?.warningAt(result);
        if (warning) this.postWarning(warning);
        return undefined;
      }
      this.#diagnosis?.note(result);
      this.duration = this.#diagnosis?.duration;
      if (result.newPart) this.#beginPart(result.newPart);
      if (result.newStream) this.#addWriter(result.newStream);
      // A packet that the end cut short would add a decoder's warning to the one that follows.
      const isCutShort = result.corrupt && (row.cutOff === 'packet' || row.cutOff === 'duration');
      const writer = isCutShort ? undefined : this.#byIndex[result.stream];
      if (!writer) this.#pool.recycle(result.packet);
      return writer?.wrap(result);
    }
  };
}
