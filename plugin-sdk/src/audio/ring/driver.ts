import type { AudioFormat } from '../info.js';

/**
 * Where a sound device's driver is. Its module runs on a worker thread and exports `open(options)`, which returns an
 * `AudioDevice`. What it throws becomes a `MediaError`, with the same `code` if that is one of `MediaError`'s.
 * Once a device is closed, its thread may call `open` again for another.
 */
export interface AudioDriver {
  /** The module that the worker imports. */
  readonly module: URL;
  /** Plain data. If it has changed when a stream starts, the device is opened anew. */
  readonly options?: unknown;
}

/** How a device is to be set up. Sizes are in frames, and are wishes. */
export interface AudioSettings {
  /** How a sample is stored. */
  readonly format: AudioFormat;
  /** Frames a second. */
  readonly rate: number;
  /** How many channels there are. */
  readonly channels: number;
  /** The speakers that the channels are for. */
  readonly channelMask: bigint | undefined;
  /** The bytes of one sample of every channel. */
  readonly bytesPerFrame: number;
  /** The frames that the device can hold. */
  readonly bufferFrames: number;
  /** The frames that the device moves at a time. */
  readonly periodFrames: number;
  /** What the element passed to `openOutput`. */
  readonly extra?: unknown;
}

/** An open sound device, on its worker thread. */
export interface AudioDevice {
  /** What errors call it. */
  readonly name: string;
  /** The formats that it takes or gives, if fewer than the element's. */
  readonly caps?: string;
  /** Sets the device up for a stream. */
  configure(settings: AudioSettings): AudioStream;
  /** Lets go of the device. */
  close(): void;
}

/** How a device is doing. After an `xrun` it has played all that it had, or lost what it could not hold. */
export type AudioStatus =
  | {
      /** The frames in its buffer. */
      readonly buffered: number;
      /** Those, and the frames between its buffer and the air. */
      readonly delay: number;
    }
  | 'xrun'
  | 'suspended';

/** A device that is set up in one format. No method may wait for the device. */
export interface AudioStream {
  /** The frames that the device can hold. */
  readonly bufferFrames: number;
  /** The frames that the device moves at a time. */
  readonly periodFrames: number;
  /** It has no clock, as a file has none, and moves any number of frames at once. */
  readonly unpaced?: boolean;
  /** Plays or captures as many whole frames as it can now, and returns how many. It starts a device that stands. */
  transfer(frames: Uint8Array): number;
  /** How far the device has got, or why it has stopped. */
  status(): AudioStatus;
  /** Stops it, empties its buffer, and makes it ready to start again, also after an xrun or a suspend. */
  reset(): void;
  /** Lets go of the device. */
  close(): void;
}
