import { AudioTrim, WebVttSettings } from '@padlink/plugin-sdk';
import type { BufferMeta, MediaBuffer, NativeMemory } from '@padlink/plugin-sdk';
import {
  AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL,
  AV_PKT_DATA_SKIP_SAMPLES,
  AV_PKT_DATA_WEBVTT_SETTINGS,
} from 'node-av/constants';
import type { Packet } from 'node-av/lib';
import type { Pool } from './pool.js';

/** The metadata of the first packet of a file that was joined to another. Queues mark a `discont` for less. */
export const NEW_FILE = { startsFile: true } as const;

/** The priming and padding that FFmpeg has noted on a packet, as metadata that any plugin can read. */
export function trimMetaOf(packet: Packet): BufferMeta | undefined {
  const data = packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES);
  if (!data || data.length < 8) return undefined;
  return { [AudioTrim.name]: { start: data.readUInt32LE(0), end: data.readUInt32LE(4) } };
}

/** Tells FFmpeg the priming and padding that a buffer states. */
export function noteTrim(packet: Packet, buffer: MediaBuffer): void {
  const trim = AudioTrim.get(buffer);
  if (trim) packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, Buffer.from(Uint32Array.of(trim.start, trim.end, 0).buffer));
}

/** The settings of a WebVTT cue. Matroska, unlike WebM, has them in the first line of an addition, after its number. */
export function settingsMetaOf(packet: Packet): BufferMeta | undefined {
  const data =
    packet.getSideData(AV_PKT_DATA_WEBVTT_SETTINGS) ??
    packet.getSideData(AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL)?.subarray(8);
  const settings = data?.toString().split('\n', 1)[0];
  return settings ? { [WebVttSettings.name]: settings } : undefined;
}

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
