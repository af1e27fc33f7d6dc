import type { AudioSettings } from './driver.js';
import type { RingMemory } from './ring-buffer.js';

export type Direction = 'playback' | 'capture';

/** Each `open` is followed by a `close`. After `configure` the worker hears no command until the ring is closed. */
export type Command =
  | { type: 'open'; module: string; options: unknown }
  | { type: 'configure'; direction: Direction; settings: AudioSettings }
  | { type: 'close' };

/** With `failed` the worker has closed the device. After `closed` it says nothing until the next `open`. */
export type Reply =
  | { type: 'opened'; caps: string | undefined }
  | { type: 'configured'; memory: RingMemory }
  | { type: 'captured' }
  | { type: 'stopped' }
  | { type: 'closed' }
  | { type: 'failed'; code: unknown; message: string };
