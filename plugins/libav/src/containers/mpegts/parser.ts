import { MediaError } from '@padlink/plugin-sdk';
import { isDeepStrictEqual } from 'node:util';
import { Damage } from '../../demux/damage.js';
import type { Declaration } from '../../demux/push/facts.js';
import type { ParserContext, PushParser } from '../../demux/push/types.js';
import { Continuity } from './continuity.js';
import { transportFramer } from './framers.js';
import { Lineup, Member } from './lineup.js';
import { PACKET_SIZE, PacketSplitter } from './packets.js';
import { PesReader, type ProgramClock } from './pes.js';
import { Programs } from './programs.js';
import { dataKindOf, declarationOf } from './stream-types.js';
import { pidAt } from './tables.js';

/** Input that has shown no tables, or no frames, within this many bytes is left to FFmpeg, which guesses. */
const LONGEST_SEARCH = 5 << 20;

/** A stream that is being read. */
interface Stream {
  readonly member: Member;
  readonly reader: PesReader;
  readonly program: number;
}

/**
 * Demultiplexes an MPEG transport stream as it arrives. It looks for the tables first, and then reads the same bytes
 * again for their frames. A stream that it does not know makes it hand the input over to FFmpeg.
 */
export class TransportStreamParser implements PushParser {
  readonly #context: ParserContext;
  readonly #damage: Damage;
  readonly #lineup: Lineup;
  readonly #programs = new Programs();
  readonly #continuity = new Continuity();
  readonly #clocks = new Map<number, ProgramClock>();
  /** The PIDs that are not played, and of which no more need be said. */
  readonly #ignored = new Set<number>();
  #splitter = this.#newSplitter();
  #streams = new Map<number, Stream>();
  #phase: 'tables' | 'frames' | 'handover' = 'tables';
  /** The revision of the tables that `#streams` follow. */
  #revision = 0;
  /** The input so far, until the streams are announced. */
  #retained: { bytes: Buffer; position: number; discont: boolean }[] | undefined = [];
  /** What FFmpeg is to read after a change of programs. */
  #handedBack: Buffer[] = [];
  #isScrambled = false;
  #hasPackets = false;

  constructor(context: ParserContext) {
    this.#context = context;
    this.#damage = new Damage(context.title, (error) => context.emit({ kind: 'warning', error }));
    this.#lineup = new Lineup(context, this.#damage);
  }

  push(bytes: Buffer, position: number, discont: boolean): void {
    this.#retained?.push({ bytes, position, discont });
    this.#read(bytes, position, discont);
    if (this.#phase === 'tables' && this.#programs.isComplete) this.#beginFrames();
    const hasFrames = [...this.#streams.values()].some(({ member }) => member.hasFrames);
    if (this.#retained && !hasFrames && position > LONGEST_SEARCH) this.#giveUp();
    // Frames that tell no format may go on for a long time, and only FFmpeg would need the bytes.
    if (position > LONGEST_SEARCH && this.#phase === 'frames') this.#retained = undefined;
    if (this.#phase === 'handover') this.#handOver();
  }

  end(): void {
    let isCutShort = this.#splitter.drain();
    if (this.#phase === 'tables' && this.#programs.maps.size > 0) {
      this.#beginFrames();
      this.#splitter.drain();
    }
    const streams = [...this.#streams.values()];
    if (this.#phase === 'frames') for (const { reader } of streams) isCutShort = reader.drain() || isCutShort;
    const isUnderstood = streams.some(({ member }) => member.format) && !this.#hasForeignData;
    if (this.#retained && !isUnderstood) this.#giveUp();
    if (this.#phase === 'handover') return this.#handOver();
    this.#lineup.release();
    this.#damage.report();
    if (isCutShort) this.#context.emit({ kind: 'warning', error: this.#damage.truncation() });
  }

  /** Whether a stream's bytes have held no frame of the codec that the PMT names. */
  get #hasForeignData(): boolean {
    const isForeign = ({ member, reader }: Stream): boolean =>
      reader.hasData && !member.hasFrames && member.facts.type === 'audio';
    return [...this.#streams.values()].some(isForeign);
  }

  #newSplitter(): PacketSplitter {
    return new PacketSplitter({
      packet: (bytes, at, position) => this.#readPacket(bytes, at, position),
      // A stream may be joined anywhere, so what comes before its first packet is no damage.
      skip: (bytes) => this.#hasPackets && this.#damage.skip(bytes),
    });
  }

  #read(bytes: Buffer, position: number, discont: boolean): void {
    if (discont) this.#splitter.drain();
    // Where a live source has lost packets, the continuity counters say whose they were.
    if (discont && !this.#context.isLive) for (const { reader } of this.#streams.values()) reader.drain();
    this.#splitter.push(bytes, position);
  }

  #beginFrames(): void {
    this.#phase = 'frames';
    this.#splitter = this.#newSplitter();
    this.#followTables();
    for (const { bytes, position, discont } of this.#retained ?? []) this.#read(bytes, position, discont);
  }

  #giveUp(): void {
    if (this.#isScrambled)
      throw new MediaError('unsupported', `the ${this.#context.title} is scrambled, and padlink cannot decrypt it`);
    this.#phase = 'handover';
  }

  #handOver(): void {
    const { padding, paddingDue, rest } = this.#splitter;
    const spaced = this.#handedBack.flatMap((packet) => [packet, Buffer.alloc(padding)]);
    const bytes = Buffer.concat(this.#retained?.map((chunk) => chunk.bytes) ?? [...spaced, rest]);
    this.#context.emit({
      kind: 'handover',
      bytes: bytes.subarray(0, bytes.length - (this.#retained ? 0 : paddingDue)),
    });
  }

  #readPacket(bytes: Buffer, at: number, position: number): void {
    const end = at + PACKET_SIZE;
    if (this.#phase === 'handover') return void this.#handedBack.push(bytes.subarray(at, end));
    this.#hasPackets = this.#phase === 'frames';
    const pid = pidAt(bytes, at + 1);
    const flags = bytes[at + 3];
    const start = at + 4 + (flags & 0x20 ? 1 + bytes[at + 4] : 0);
    // A packet that is marked as damaged shows as a hole in its stream's counters.
    if (bytes[at + 1] >= 0x80 || (flags & 0x10) === 0 || start > end) return;
    const followsOn = this.#phase === 'frames' && this.#continuity.lostBefore(bytes, at) === 0;
    const stream = this.#streams.get(pid);
    const startsUnit = (bytes[at + 1] & 0x40) !== 0;
    if (stream && flags >= 0x40) this.#noteScrambling(pid);
    else if (stream) {
      stream.reader.read(bytes, at, start, position, followsOn);
      if (this.#lineup.isDue) this.#announce();
    } else if (this.#programs.carries(pid) && start < end) {
      this.#programs.read(pid, bytes.subarray(start, end), startsUnit);
      if (this.#phase === 'frames' && this.#programs.revision !== this.#revision) this.#followTables();
    } else if (startsUnit && this.#lineup.hasBegun) this.#noteStray(pid, bytes.subarray(start, end));
  }

  #announce(): void {
    if (this.#retained && !this.#context.isLive && this.#hasForeignData) return this.#giveUp();
    this.#retained = undefined;
    this.#lineup.release();
  }

  #noteScrambling(pid: number): void {
    this.#isScrambled = true;
    this.#warnOnce(pid, 'is scrambled, and padlink cannot decrypt it');
  }

  #noteStray(pid: number, payload: Buffer): void {
    const isMedia = payload.length > 3 && payload.readUIntBE(0, 3) === 1 && payload[3] >= 0xc0 && payload[3] < 0xf0;
    if (isMedia) this.#warnOnce(pid, 'is in no program, and is left out');
  }

  #warnOnce(pid: number, problem: string): void {
    if (this.#ignored.has(pid)) return;
    this.#ignored.add(pid);
    const text = `the stream with PID ${pid} of the ${this.#context.title} ${problem}`;
    this.#context.emit({ kind: 'warning', error: new MediaError('unsupported', text, { details: { pid } }) });
  }

  /** Streams that the new tables declare as before go on undisturbed. */
  #followTables(): void {
    const old = this.#streams;
    const streams = new Map<number, Stream>();
    let isChanged = false;
    let isKnown = true;
    this.#revision = this.#programs.revision;
    for (const map of this.#programs.maps.values()) {
      for (const entry of map.streams) {
        const declaration = declarationOf(entry, map);
        if (typeof declaration === 'string') this.#ignored.add(entry.pid);
        const data = declaration === 'data' && dataKindOf(entry);
        if (data) this.#lineup.data.add(data);
        if (declaration === 'unknown') isKnown = false;
        if (typeof declaration === 'string' || streams.has(entry.pid) || this.#programs.carries(entry.pid)) continue;
        const known = old.get(entry.pid);
        const before = known?.member.declaration;
        const goesOn =
          known && isDeepStrictEqual({ ...before, tags: {}, flags: [] }, { ...declaration, tags: {}, flags: [] });
        isChanged ||= !isDeepStrictEqual(before, declaration);
        if (goesOn) known.member.declaration = declaration;
        streams.set(entry.pid, goesOn ? known : this.#newStream(entry.pid, map.program, declaration));
        this.#context.limits.enforce('streams', streams.size);
      }
    }
    for (const [pid, stream] of old) {
      if (isKnown && streams.get(pid) === stream) continue;
      stream.reader.drain();
      // Its last packets may still be on their way.
      if (!streams.has(pid)) this.#ignored.add(pid);
    }
    this.#streams = streams;
    if (!isKnown) {
      if (!this.#retained) this.#lineup.release();
      this.#phase = 'handover';
      this.#handedBack = this.#programs.packets();
    } else if (isChanged || streams.size !== old.size) {
      if (this.#lineup.isHolding) this.#retained = undefined;
      this.#lineup.change([...streams.values()].map(({ member }) => member));
    }
  }

  #newStream(pid: number, program: number, declaration: Declaration): Stream {
    const member = new Member(pid, declaration, () => reader.hasData);
    const framer = transportFramer(declaration, {
      stream: pid,
      frame: (frame, format) => this.#lineup.add(member, frame, format),
      skip: (bytes) => this.#damage.skip(bytes),
    });
    const reader: PesReader = new PesReader(
      framer,
      this.#clockOf(program),
      this.#damage,
      member.facts.type === 'subtitle',
    );
    return { member, reader, program };
  }

  #clockOf(program: number): ProgramClock {
    // The last frames before a splice must reach the timeline before the first ones after it.
    const spliced = (): void => {
      for (const { reader, program: own } of this.#streams.values())
        if (own === program && reader.isBetweenUnits) reader.framer.drain();
    };
    const clock = this.#clocks.get(program) ?? { ticks: undefined, spliced };
    this.#clocks.set(program, clock);
    return clock;
  }
}
