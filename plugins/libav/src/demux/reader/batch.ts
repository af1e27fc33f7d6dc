import {
  AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL,
  AV_PKT_DATA_NEW_EXTRADATA,
  AV_PKT_DATA_PALETTE,
  AV_PKT_DATA_PARAM_CHANGE,
  AV_PKT_DATA_SKIP_SAMPLES,
  AV_PKT_DATA_WEBVTT_SETTINGS,
  type AVPacketFlag,
  type AVPacketSideDataType,
} from 'node-av/constants';
import type { Packet } from 'node-av/lib';
import { asBuffer } from '../../native/ffmpeg.js';
import type { Pool } from '../../native/pool.js';
import type { Sample } from './types.js';

/** The side data that changes what a decoder puts out. */
const SIDE_DATA = [
  AV_PKT_DATA_SKIP_SAMPLES,
  AV_PKT_DATA_NEW_EXTRADATA,
  AV_PKT_DATA_PARAM_CHANGE,
  AV_PKT_DATA_PALETTE,
  AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL,
  AV_PKT_DATA_WEBVTT_SETTINGS,
];

/** What few samples have. */
interface Extras extends Pick<Sample, 'newStream' | 'newPart' | 'holes'> {
  readonly sideData: readonly (readonly [AVPacketSideDataType, Uint8Array])[];
}

/**
 * Samples on their way between threads, which handles cannot cross. They are laid out flat, since cloning an object and
 * a buffer for each takes as long as decoding it.
 */
export interface Batch {
  /** The packets, end to end. */
  readonly bytes: Uint8Array;
  /** The fields of one sample after another, with NaN for one that is unknown. */
  readonly fields: Float64Array;
  /** By the place in `fields` at which their sample begins. */
  readonly extras: ReadonlyMap<number, Extras>;
}

/** Gathers samples on the demuxing thread. */
export class BatchWriter {
  #packets: Buffer[] = [];
  #fields: number[] = [];
  #extras = new Map<number, Extras>();

  constructor(private readonly pool: Pool<Packet>) {}

  get count(): number {
    return this.#packets.length;
  }

  /** Copies a sample's packet out and releases it. */
  add(sample: Sample): void {
    const { packet, stream, position = NaN, pts = NaN, dts = NaN, duration = NaN, newStream, newPart, holes } = sample;
    const sideData: Extras['sideData'][number][] = [];
    for (const type of SIDE_DATA) {
      const bytes = packet.getSideData(type);
      if (bytes) sideData.push([type, bytes]);
    }
    if (newStream || newPart || holes || sideData.length > 0)
      this.#extras.set(this.#fields.length, { newStream, newPart, holes, sideData });
    const bytes = packet.data ?? Buffer.alloc(0);
    this.#packets.push(bytes);
    this.#fields.push(bytes.length, packet.flags, stream, position, pts, dts, duration);
    this.#fields.push(
      Number(sample.key),
      Number(sample.corrupt),
      Number(sample.decodeOnly),
      Number(sample.spliced === true),
    );
    this.pool.recycle(packet);
  }

  /** Gives all that it has gathered, and starts anew. */
  take(): Batch {
    const batch = { bytes: Buffer.concat(this.#packets), fields: new Float64Array(this.#fields), extras: this.#extras };
    this.#packets = [];
    this.#fields = [];
    this.#extras = new Map<number, Extras>();
    return batch;
  }
}

/** Rebuilds the samples of a batch one by one, on the pipeline's thread. */
export class BatchReader {
  readonly #bytes: Buffer;
  #offset = 0;
  #field = 0;

  constructor(
    private readonly batch: Batch,
    private readonly pool: Pool<Packet>,
  ) {
    this.#bytes = asBuffer(batch.bytes);
  }

  next(): Sample | undefined {
    if (this.#field === this.batch.fields.length) return undefined;
    const extras = this.batch.extras.get(this.#field);
    const packet = this.pool.take();
    const size = this.#number();
    if (size > 0) packet.data = this.#bytes.subarray(this.#offset, (this.#offset += size));
    packet.flags = this.#number() as AVPacketFlag;
    if (extras) for (const [type, data] of extras.sideData) packet.addSideData(type, asBuffer(data));
    return {
      kind: 'sample',
      packet,
      size,
      stream: this.#number(),
      position: this.#optional(),
      pts: this.#optional(),
      dts: this.#optional(),
      duration: this.#optional(),
      key: this.#number() === 1,
      corrupt: this.#number() === 1,
      decodeOnly: this.#number() === 1,
      spliced: this.#number() === 1,
      newStream: extras?.newStream,
      newPart: extras?.newPart,
      holes: extras?.holes,
    };
  }

  #number(): number {
    return this.batch.fields[this.#field++];
  }

  #optional(): number | undefined {
    const value = this.#number();
    return Number.isNaN(value) ? undefined : value;
  }
}
