import type { Snap } from '@padlink/plugin-sdk';
import type { MessagePort } from 'node:worker_threads';
import type { Batch } from './batch.js';
import type { Header, OpenRequest, Stop } from './types.js';

/** The slots of the array that both threads share. */
export const Signal = {
  /** Counts the commands sent; the worker sleeps on it. */
  commands: 0,
  /** Becomes 1 when the worker has left FFmpeg for good. */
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
  | { readonly kind: 'seek'; readonly time: number; readonly snap: Snap | undefined }
  | { readonly kind: 'close' };

/** Why the worker is waiting for its next command. */
export type Outcome =
  | Header
  | Stop
  | { readonly kind: 'need-data'; readonly position: number }
  | { readonly kind: 'batch-full' }
  | { readonly kind: 'moved'; readonly time: number | undefined };

/** The worker's one answer to each command. */
export interface Reply {
  readonly samples: Batch;
  readonly outcome: Outcome;
}
