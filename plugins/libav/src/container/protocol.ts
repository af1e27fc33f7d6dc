import type { Snap } from '@padlink/plugin-sdk';
import {
  AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL,
  AV_PKT_DATA_NEW_EXTRADATA,
  AV_PKT_DATA_PALETTE,
  AV_PKT_DATA_PARAM_CHANGE,
  AV_PKT_DATA_SKIP_SAMPLES,
  type AVPacketFlag,
  type AVPacketSideDataType,
} from 'node-av/constants';
import type { Packet } from 'node-av/lib';
import type { MessagePort } from 'node:worker_threads';
import { asBuffer } from '../native/library.js';
import type { Pool } from '../native/pool.js';
import type { Header, OpenRequest, Sample, Stop } from './types.js';

/** The slots of the array that both threads share. */
export const Signal = {
  /** Counts the commands sent; the worker sleeps on it. */
  commands: 0,
  /** Becomes 1 when the worker has left the library for good. */
  finished: 1,
} as const;

/** What a worker is sent to begin on a container. */
export interface WorkerSetup {
  readonly request: OpenRequest;
  readonly port: MessagePort;
  readonly signals: Int32Array;
}

/** From the pipeline's thread to the worker. Anything but bytes abandons a read that is waiting for them. */
export type Command =
  | { readonly kind: 'bytes'; readonly bytes: Uint8Array }
  | { readonly kind: 'read' }
  | { readonly kind: 'seek'; readonly time: number; readonly snap: Snap }
  | { readonly kind: 'close' };

/** Why the worker is waiting for its next command. */
export type Outcome =
  | Header
  | Stop
  | { readonly kind: 'hungry'; readonly position: number }
  | { readonly kind: 'batch-full' }
  | { readonly kind: 'moved'; readonly time: number | undefined };

/** The worker's one answer to each command. */
export interface Reply {
  readonly samples: readonly PackedSample[];
  readonly outcome: Outcome;
}

/** A sample with its packet copied out, since handles cannot cross between threads. */
export interface PackedSample extends Omit<Sample, 'packet'> {
  readonly bytes: Uint8Array | null;
  readonly flags: AVPacketFlag;
  readonly sideData: readonly (readonly [AVPacketSideDataType, Uint8Array])[];
}

/** The side data that changes what a decoder puts out. */
const SIDE_DATA = [
  AV_PKT_DATA_SKIP_SAMPLES,
  AV_PKT_DATA_NEW_EXTRADATA,
  AV_PKT_DATA_PARAM_CHANGE,
  AV_PKT_DATA_PALETTE,
  AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL,
];

/** Copies a sample's packet out and releases it. */
export function pack({ packet, ...rest }: Sample, pool: Pool<Packet>): PackedSample {
  const sideData = SIDE_DATA.flatMap((type) => {
    const bytes = packet.getSideData(type);
    return bytes ? [[type, bytes] as const] : [];
  });
  const packed = { ...rest, bytes: packet.data, flags: packet.flags, sideData };
  pool.recycle(packet);
  return packed;
}

/** Rebuilds a sample's packet on this thread. */
export function unpack({ bytes, flags, sideData, ...rest }: PackedSample, pool: Pool<Packet>): Sample {
  const packet = pool.take();
  if (bytes) packet.data = asBuffer(bytes);
  packet.flags = flags;
  for (const [type, data] of sideData) packet.addSideData(type, asBuffer(data));
  return { ...rest, packet };
}
