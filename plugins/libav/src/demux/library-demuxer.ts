import type { Caps, ByteReader, Demuxer, ElementClass, MaybePromise, Packet, Snap } from '@padlink/plugin-sdk';
import { Container } from '../container/container.js';
import { Spool } from '../container/spool.js';
import type { ContainerReader, OpenRequest, Sample, Stop, StreamFacts } from '../container/types.js';
import { Pool } from '../native/pool.js';
import { Diagnosis, openingError } from './diagnosis.js';
import { StreamWriter } from './stream-writer.js';
import type { FormatRow } from './formats/index.js';
import { fileTags } from './tags.js';

/** Enough to see whether the index or the media comes first. */
const FIRST_BYTES = 512;

/** The formats that input with these caps may be in. */
function formatsFor({ types }: FormatRow, caps: Caps | undefined): string[] {
  const fitting = types.filter((type) => caps?.canIntersect(type.caps));
  return [...new Set((fitting.length > 0 ? fitting : types).flatMap(({ formats }) => formats))];
}

/** Makes the class of an element that has the library read the format of `row`. `Base` is `Demuxer` or `Parser`. */
export function libraryDemuxer(Base: typeof Demuxer, row: FormatRow): ElementClass {
  return class LibraryDemuxer extends Base {
    readonly #pool = Pool.ofPackets();
    readonly #writers = new Map<number, StreamWriter>();
    #container: ContainerReader | undefined;
    #diagnosis: Diagnosis | undefined;
    #spool: Spool | undefined;

    protected async readHeader(input: ByteReader): Promise<void> {
      if (!input.seekable && row.indexLast?.(await input.peek(FIRST_BYTES)))
        this.#spool = await Spool.of(input, this.runtime.limits);
      const seekable = input.seekable || this.#spool !== undefined;
      const request = {
        formats: formatsFor(row, this.sink.caps),
        seekable,
        size: this.#spool?.size ?? input.size,
        keepsTail: row.endsEarly !== undefined,
      };
      this.#container = await this.#connect(request, input);
      const header = await this.#container.open();
      if (header.kind === 'stop') throw openingError(row, request, header);
      this.#diagnosis = new Diagnosis(row, request, header.duration);
      this.duration = header.duration;
      this.setTags(fileTags(header, row.single ? undefined : row.title));
      for (const facts of header.streams) this.#addWriter(facts);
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
      const [container, spool] = [this.#container, this.#spool];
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
        return new Container(request, (position, length) => at(position).readSync(length), this.#pool);
      const { ThreadedContainer } = await import('../container/threaded-container.js');
      return new ThreadedContainer(request, (position, length) => at(position).readSome(length), this.#pool);
    }

    #addWriter(facts: StreamFacts): void {
      const known = this.#writers.get(facts.index);
      if (known?.type === facts.type) return known.describe(facts);
      if (row.single && this.#writers.size > 0) return;
      this.#writers.set(facts.index, new StreamWriter(facts, this.#pool, (init) => this.addStream(init)));
    }

    #next(previous: Sample | Stop): MaybePromise<Packet | undefined> {
      return previous.kind === 'stop' ? undefined : this.readPacket();
    }

    /** Gives nothing at the end, and for a sample that is not sent on. */
    #take(result: Sample | Stop): Packet | undefined {
      if (result.kind === 'stop') {
        const error = this.#diagnosis?.errorAt(result);
        if (error) throw error;
        const warning = this.#diagnosis?.warningAt(result);
        if (warning) this.postWarning(warning);
        return undefined;
      }
      this.#diagnosis?.note(result);
      if (result.spliced) this.duration = undefined;
      if (result.newStream) this.#addWriter(result.newStream);
      // A packet that the end cut short would add a decoder's warning to the error that follows.
      const isCutShort = result.corrupt && (row.cutOff === 'packet' || row.cutOff === 'duration');
      const writer = isCutShort ? undefined : this.#writers.get(result.stream);
      if (!writer) this.#pool.recycle(result.packet);
      return writer?.wrap(result);
    }
  };
}
