import type { MediaBuffer, Segment } from '@padlink/core';

/** The most packets, and bytes of them, that are kept. */
const LIMIT = { packets: 4096, bytes: 64 << 20 };

/**
 * The packets from a keyframe to the first picture after a seek. A codec gives up a picture only for later packets,
 * which in a still stretch are long in coming. So there it is drained, and then fed these again to get its state back.
 */
export class LeadIn {
  #packets: MediaBuffer[] = [];
  #bytes = 0;
  #isOver = false;
  /** Pictures up to this time have been put out. */
  #shown = -Infinity;
  #latest = -Infinity;
  /** While the codec is drained, later pictures may be out of order. */
  #until = Infinity;

  /** Notes a packet of video that is about to be decoded. */
  note(packet: MediaBuffer, segment: Segment | undefined): void {
    if (this.#isOver || !segment?.start) return;
    if (!packet.delta && (packet.pts ?? packet.dts ?? 0) <= segment.start) this.#clear();
    this.#bytes += packet.size;
    if (this.#packets.push(packet.share()) > LIMIT.packets || this.#bytes > LIMIT.bytes) this.end();
  }

  /** Whether a decoded picture is to go on. */
  admits({ pts }: MediaBuffer): boolean {
    if (pts === undefined) return true;
    if (pts <= this.#shown || pts > this.#until) return false;
    this.#latest = pts;
    return true;
  }

  /** Whether the first picture may still be inside the codec. */
  get isWaiting(): boolean {
    return this.#packets.length > 0;
  }

  /** Gets the pictures up to `time` out of the codec, and leaves that as it was. */
  async extract(time: number, drain: () => unknown, decode: (packet: MediaBuffer) => unknown): Promise<void> {
    const packets = this.#packets.splice(0);
    this.end();
    try {
      this.#until = time;
      await drain();
      this.#until = Infinity;
      this.#shown = this.#latest;
      for (const packet of packets) await decode(packet);
    } finally {
      this.#until = Infinity;
      for (const packet of packets) packet.release();
    }
  }

  /** Notes that a picture has gone out. */
  end(): void {
    if (!this.#isOver) this.#clear();
    this.#isOver = true;
  }

  /** Gets ready for another segment. */
  reset(): void {
    this.#clear();
    this.#isOver = false;
    this.#shown = this.#latest = -Infinity;
  }

  #clear(): void {
    for (const packet of this.#packets.splice(0)) packet.release();
    this.#bytes = 0;
  }
}
