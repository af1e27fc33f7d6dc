import type { MediaBuffer, NativeMemory } from '@padlink/plugin-sdk';
import type { Packet } from 'node-av/lib';
import type { Pool } from './pool.js';

/** The metadata of the first packet of a file that was joined to another. Queues mark a `discont` for less. */
export const NEW_FILE = { startsFile: true } as const;

/** An encoded packet that stays in FFmpeg's memory, with the flags and side data that its decoder needs. */
export class PacketMemory implements NativeMemory {
  #packet: Packet | undefined;
  readonly #pool: Pool<Packet>;

  /** Takes over `packet`, and gives it back to `pool` when freed. */
  constructor(
    packet: Packet,
    readonly size: number,
    pool: Pool<Packet>,
  ) {
    this.#packet = packet;
    this.#pool = pool;
  }

  /** The packet behind a buffer, until the release. Its timestamps are stale: the buffer's are the true ones. */
  static packetOf({ native }: MediaBuffer): Packet | undefined {
    return native instanceof PacketMemory ? native.#packet : undefined;
  }

  read(): Buffer {
    if (!this.#packet) throw new Error('this packet was already released');
    return this.#packet.data ?? Buffer.alloc(0);
  }

  free(): void {
    if (this.#packet) this.#pool.recycle(this.#packet);
    this.#packet = undefined;
  }
}
