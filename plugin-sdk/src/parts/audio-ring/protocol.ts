import type { AudioSettings } from './driver.js';
import type { RingMemory } from './ring-buffer.js';

export type Direction = 'playback' | 'capture';

export interface WorkerSetup {
  readonly module: string;
  readonly options: unknown;
}

/** After `configure` the worker hears no command until the ring is closed. */
export type Command = { type: 'configure'; direction: Direction; settings: AudioSettings } | { type: 'close' };

/** After `failed` the worker closes the device and ends. */
export type Reply =
  | { type: 'opened'; caps: string | undefined }
  | { type: 'configured'; memory: RingMemory }
  | { type: 'captured' }
  | { type: 'stopped' }
  | { type: 'failed'; code: unknown; message: string };
