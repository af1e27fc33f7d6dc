import { SECOND } from '@padlink/plugin-sdk';
import type { Damage } from '../../demux/damage.js';
import type { Framer } from '../../demux/push/framer.js';
import { LONGEST_PAUSE, LONGEST_STEP_BACK } from '../../demux/reader/timeline.js';
import { PACKET_SIZE } from './packets.js';

const TICK = SECOND / 90_000;
const WRAP = 2 ** 33;
const LARGEST_PAYLOAD = PACKET_SIZE - 4;
/** The part of a PES header that ends with the length of the rest. */
const FIXED_HEADER = 9;
const PADDING_STREAM = 0xbe;
const NO_BYTES = Buffer.alloc(0);

/** The 33 bits of a time, which have marker bits among them. */
function ticksAt(bytes: Buffer, at: number): number {
  return (
    ((bytes[at] >> 1) & 7) * 2 ** 30 + (bytes.readUInt16BE(at + 1) >> 1) * 2 ** 15 + (bytes.readUInt16BE(at + 3) >> 1)
  );
}

/** The reading of a 33-bit clock that is nearest to `near`, counted on past each wrap. */
function unwrap(ticks: number, near: number): number {
  return ticks + WRAP * Math.round((near - ticks) / WRAP);
}

/** What the streams of one program share. */
export interface ProgramClock {
  /** The latest decoding time of any of them. */
  ticks: number | undefined;
  /** Called when one of them meets a jump of the clock. */
  spliced(): void;
}

/** Follows the packets of one PID: checks their continuity, reads PES headers, and gives the payload to a framer. */
export class PesReader {
  /** Whether any payload has reached the framer. */
  hasData = false;
  /** The latest packet was padded or ended its PES packet, so that no frame is under way. */
  isBetweenUnits = true;
  #counter: number | undefined;
  /** The latest packet, to know a duplicate by. */
  #previous: Buffer = NO_BYTES;
  #previousAt = 0;
  /** A header that is being collected, and its place in the input. */
  #header: Buffer | undefined;
  #position = 0;
  /** The bytes that the PES packet has left: 0 outside one, `Infinity` in one that states no length. */
  #left = 0;
  /** Packets that are missing before the header. Whether that is damage shows only in its time. */
  #missing = 0;
  #dts: number | undefined;

  constructor(
    readonly framer: Framer,
    private readonly clock: ProgramClock,
    private readonly damage: Damage,
    private readonly isSparse: boolean,
  ) {}

  /** Takes the packet at `at`, whose payload begins at `start`. With `followsOn`, a jump of its counter is only a join. */
  read(bytes: Buffer, at: number, start: number, position: number, followsOn: boolean): void {
    const end = at + PACKET_SIZE;
    const missing = this.#missingBefore(bytes, at, start);
    if (missing < 0) return;
    const startsUnit = (bytes[at + 1] & 0x40) !== 0;
    if (startsUnit) {
      this.#header = NO_BYTES;
      this.#position = position;
      this.#missing = followsOn ? 0 : missing;
    } else if (missing > 0) {
      // The bytes that follow still serve, unless the header that they need was not complete.
      this.#left = this.#header || !this.hasData ? 0 : Infinity;
      this.#header = undefined;
      this.#lose(missing);
    }
    const from = this.#header ? this.#readHeader(this.#header, bytes, start, end) : start;
    const length = Math.min(end - from, this.#left);
    if (length <= 0 || this.#header) return;
    this.hasData = true;
    this.#left -= length;
    // An adaptation field that is longer than its flags need is padding, which only the last packet of a unit has.
    this.isBetweenUnits = this.#left === 0 || (start > at + 4 && (bytes[at + 4] === 0 || bytes[at + 5] === 0));
    this.framer.write(bytes, from, from + length);
    if (this.#left === 0) this.framer.endUnit?.();
  }

  /** Sends what is held, as the next packet will not follow on. Says whether a PES packet was cut short. */
  drain(): boolean {
    const isCutShort = this.#left > 0 && this.#left < Infinity;
    if (isCutShort) this.framer.lose(0);
    this.framer.drain();
    this.#counter = this.#header = undefined;
    this.#left = 0;
    return isCutShort;
  }

  /** How many packets the continuity counter says were lost, or -1 for a duplicate. */
  #missingBefore(bytes: Buffer, at: number, start: number): number {
    const counter = bytes[at + 3] & 15;
    const isAnnounced = start > at + 5 && bytes[at + 5] >= 0x80;
    const missing = this.#counter === undefined || isAnnounced ? 0 : (counter - this.#counter - 1) & 15;
    const from = this.#previousAt + start - at;
    const isDuplicate =
      missing === 15 &&
      bytes.compare(this.#previous, from, this.#previousAt + PACKET_SIZE, start, at + PACKET_SIZE) === 0;
    this.#counter = counter;
    this.#previous = bytes;
    this.#previousAt = at;
    return isDuplicate ? -1 : missing;
  }

  #lose(packets: number): void {
    this.damage.lose(packets);
    this.framer.lose(packets * LARGEST_PAYLOAD, this.isBetweenUnits);
  }

  /** Collects the header, and gives the offset in `bytes` at which it ends. */
  #readHeader(before: Buffer, bytes: Buffer, start: number, end: number): number {
    const payload = bytes.subarray(start, end);
    const header = (this.#header = before.length > 0 ? Buffer.concat([before, payload]) : payload);
    if (header.length < FIXED_HEADER) return end;
    const isPes = header.readUIntBE(0, 3) === 1;
    const size = FIXED_HEADER + header[8];
    const isReadable = isPes && header[3] !== PADDING_STREAM && header[6] >> 6 === 2;
    if (isReadable && header.length < size) return end;
    this.#header = undefined;
    if (isReadable) this.#beginUnit(header, size);
    else {
      this.#left = 0;
      if (!isPes || header[3] !== PADDING_STREAM) this.#lose(1);
    }
    return start + size - before.length;
  }

  #beginUnit(header: Buffer, size: number): void {
    const { clock } = this;
    const hasPts = header[7] >= 0x80 && size >= FIXED_HEADER + 5;
    const hasDts = header[7] >= 0xc0 && size >= FIXED_HEADER + 10;
    const stated = hasPts ? ticksAt(header, hasDts ? FIXED_HEADER + 5 : FIXED_HEADER) : undefined;
    const ticks = stated === undefined ? undefined : unwrap(stated, clock.ticks ?? stated);
    const dts = ticks === undefined ? undefined : Math.round(ticks * TICK);
    const pts = ticks === undefined ? undefined : Math.round(unwrap(ticksAt(header, FIXED_HEADER), ticks) * TICK);
    const step = this.isSparse ? 0 : (dts ?? NaN) - (this.#dts ?? NaN);
    // Counters jump at a splice too, and that is no damage.
    if (step < -LONGEST_STEP_BACK || step > LONGEST_PAUSE) {
      clock.spliced();
      this.framer.drain();
    } else if (this.#missing > 0) this.#lose(this.#missing);
    if (!this.isSparse) clock.ticks = ticks ?? clock.ticks;
    this.#dts = dts ?? this.#dts;
    const length = header.readUInt16BE(4);
    // Some muxers let the length of a large picture overflow, so video's is not believed.
    this.#left = length === 0 || !this.framer.endUnit ? Infinity : Math.max(0, 6 + length - size);
    this.framer.mark({ position: this.#position, pts, dts });
  }
}
