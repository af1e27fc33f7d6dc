import { BROKEN, Inspector } from '../../demux/reader/inspector.js';
import { PACKET_SIZE } from './packets.js';
import { Continuity } from './continuity.js';

const SYNC = 0x47;
const STRIDES = [PACKET_SIZE, 192, 204];
const RUN = 4;

/** Follows the sync bytes and the continuity counters of a transport stream. */
export class TransportInspector extends Inspector {
  protected readonly lookahead = PACKET_SIZE;
  #stride = 0;
  #continuity = new Continuity();

  protected step(bytes: Buffer, at: number, position: number): number {
    if (bytes[at] !== SYNC || (this.#stride === 0 && !this.isEntry(bytes, at, position))) return BROKEN;
    const lostPackets = at + PACKET_SIZE <= bytes.length ? this.#continuity.lostBefore(bytes, at) : 0;
    if (lostPackets > 0) this.holes.add({ position, lostPackets });
    return this.#stride;
  }

  protected isEntry(bytes: Buffer, at: number, position: number): boolean {
    if (bytes[at] !== SYNC) return false;
    const run = this.input.peek(position, RUN * STRIDES[2]);
    const repeatsEvery = (stride: number): boolean =>
      Array.from({ length: RUN }, (_, i) => run.at(i * stride) ?? SYNC).every((byte) => byte === SYNC);
    const stride = STRIDES.find(repeatsEvery);
    this.#stride = stride ?? this.#stride;
    return stride !== undefined;
  }

  /** A stream may be joined anywhere, and its packets may have a time code before them. */
  protected override isPadding(position: number): boolean {
    return position === this.start;
  }

  protected override forget(): void {
    this.#continuity = new Continuity();
  }
}
