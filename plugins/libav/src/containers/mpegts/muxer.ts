import { MAX_INT, MILLISECOND, property, SECOND, type BufferInfo } from '@padlink/plugin-sdk';
import type { Chunk } from '../../mux/byte-output.js';
import { TRACK_TYPES, type MuxFormat } from '../../mux/formats.js';
import type { OpenFile, WriteRepair } from '../../mux/container-writer.js';
import { LibavMuxer, type MuxSettings } from '../../mux/libav-muxer.js';
import { TRANSPORT_TABLES } from './annotator.js';

/** Where the clock of a transport stream starts, so that what is decoded before zero has a time. */
const TRANSPORT_START = 3600 * SECOND;
const TRANSPORT_CLOCK = 90000;
const PACKET_SIZE = 188;
const NULL_PACKET = Buffer.alloc(PACKET_SIZE, 0xff).fill(Buffer.of(0x47, 0x1f, 0xff, 0x10), 0, 4);
/** Bytes that wait longer to fill a buffer do so through a pause in the input, which is no part of the latency. */
const LONGEST_REST = SECOND;
/** FFmpeg does not recognise a shorter stream. */
const SMALLEST_FILE = 11 * PACKET_SIZE;
const NOTHING: Chunk = { position: 0, bytes: Buffer.alloc(0) };

/** What a transport stream holds. */
export const TRANSPORT_STREAM: MuxFormat = {
  title: 'MPEG transport stream',
  format: 'mpegts',
  src: 'video/mpegts, systemstream=true, packetsize=188',
  pads: { 'sink_%d': TRACK_TYPES },
  video: 'h264 hevc vvc mpeg2video mpeg1video mpeg4',
  audio: 'aac mp3 mp2 ac3 eac3 dts opus aac_latm',
  subtitle: 'dvb_subtitle',
  stores: { h264: 'byte-stream', hevc: 'byte-stream', aac: 'adts' },
  unsigned: 'dts',
  streamIds: { first: 0x20, last: 0x1ffe },
  headerless: true,
  annotator: TRANSPORT_TABLES,
};

/** A piece has all of its sound, and begins with the tables. */
function piecesOf(file: OpenFile): WriteRepair {
  return {
    cut() {
      file.flush();
      file.context.setOption('mpegts_flags', '+resend_headers');
    },
  };
}

/** MPEG transport streams. */
export abstract class TransportMuxer extends LibavMuxer {
  @property({ type: 'int', min: 1, max: MAX_INT, description: 'Ticks of 90 kHz between tables of programs' })
  patInterval = 9000;

  @property({
    type: 'int',
    min: -1,
    max: 1 << 16,
    description: 'The packets in each buffer, such as 7 for UDP; 0 or -1 for any number',
  })
  alignment = -1;

  /** What is left over from the buffers of `alignment` packets. */
  #rest: Chunk = NOTHING;
  /** The time of the frame that it began with, and the longest that a rest has waited. */
  #restTime: number | undefined;
  #longestRest = 0;
  /** The bytes of the file so far. */
  #size = 0;

  protected override heldTime(): number {
    return super.heldTime() + this.#longestRest;
  }

  protected override deliver(chunk: Chunk, info?: BufferInfo): void {
    this.#size = chunk.position + chunk.bytes.length;
    const size = this.alignment * PACKET_SIZE;
    if (size <= 0 && this.#rest.bytes.length === 0) return super.deliver(chunk, info);
    const position = chunk.position - this.#rest.bytes.length;
    const bytes = Buffer.concat([this.#rest.bytes, chunk.bytes]);
    let at = 0;
    for (const step = size > 0 ? size : bytes.length; at + step <= bytes.length; at += step)
      super.deliver(
        { position: position + at, bytes: bytes.subarray(at, at + step) },
        { ...info, delta: at > 0 || info?.delta },
      );
    this.#rest = { position: position + at, bytes: bytes.subarray(at) };
    if (info?.pts !== undefined) this.#timeRest(info.pts, at > 0);
  }

  #timeRest(now: number, wasSent: boolean): void {
    const waited = Math.ceil((now - (this.#restTime ?? now)) / MILLISECOND) * MILLISECOND;
    if (waited < LONGEST_REST) this.#longestRest = Math.max(this.#longestRest, waited);
    if (wasSent) this.#restTime = undefined;
    if (this.#rest.bytes.length > 0) this.#restTime ??= now;
  }

  protected override finished(): void {
    const fill = (size: number): void =>
      this.deliver({ position: this.#size, bytes: Buffer.alloc(Math.max(0, size), NULL_PACKET) }, { delta: true });
    if (this.#size < SMALLEST_FILE) fill(SMALLEST_FILE - this.#size);
    if (this.#rest.bytes.length > 0) fill(this.alignment * PACKET_SIZE - this.#rest.bytes.length);
  }

  protected settings(_: boolean, isLive: boolean): MuxSettings {
    this.#rest = NOTHING;
    this.#restTime = undefined;
    this.#longestRest = this.#size = 0;
    const options = {
      max_delay: 250_000,
      mpegts_copyts: 1,
      pat_period: `${this.patInterval / TRANSPORT_CLOCK}`,
      // Without its length, a receiver knows that a picture is whole only when the next begins.
      omit_video_pes_length: Number(!isLive),
    };
    // A rest waits for at least the next frame.
    const holds = { time: 0, frames: Number(this.alignment > 1) };
    return { options, seekable: false, origin: -TRANSPORT_START, flushes: isLive, holds, repair: piecesOf };
  }
}
