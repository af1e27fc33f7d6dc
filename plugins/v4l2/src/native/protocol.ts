// What passes between the main thread and a camera's worker. Nothing under native/ imports the SDK's code, which a
// worker cannot count on finding.
import type { VideoPlane } from '@padlink/plugin-sdk';

/** A failure of a device. The main thread puts it into words. */
export class DeviceError extends Error {
  /** `reason` is the name of an error number, or one of ours. `detail` is the ioctl, or whatever else helps. */
  constructor(
    readonly reason: string,
    public detail = '',
  ) {
    super(reason);
  }
}

export type Failure = Pick<DeviceError, 'reason' | 'detail'>;

export type Direction = 'capture' | 'output';

export interface Ratio {
  readonly numerator: number;
  readonly denominator: number;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** The values from `min` to `max`, `step` apart. */
export type Span = readonly [min: number, max: number, step: number];

/** Sizes of one pixel format, with the seconds that a frame may last at them. */
export interface Mode {
  readonly fourcc: number;
  readonly widths: Span;
  readonly heights: Span;
  readonly intervals: readonly Ratio[] | { readonly min: Ratio; readonly max: Ratio };
}

export interface Description {
  readonly name: string;
  /** All its pixel formats, including those that have no mode here. */
  readonly fourccs: readonly number[];
  readonly modes: readonly Mode[];
  /** The size that it is set to, which for a capture card is that of its signal. */
  readonly size: Size;
}

export interface Control {
  readonly id: number;
  readonly name: string;
  readonly min: number;
  readonly max: number;
  readonly readOnly: boolean;
  value: number | undefined;
}

/** Where the planes of a raw frame go. `share` is a plane's stride, relative to the first's, if they share a buffer. */
export interface FrameLayout {
  readonly size: number;
  readonly planes: readonly (VideoPlane & { readonly share: number })[];
}

export interface FormatRequest extends Size {
  readonly fourcc: number;
  readonly interval: Ratio | undefined;
  /** Absent for a compressed format. */
  readonly layout: FrameLayout | undefined;
}

export interface OutputRequest extends FormatRequest {
  /** The `V4L2_FIELD_` values that would do, best first. */
  readonly fields: readonly number[];
  readonly colour: Colour | undefined;
}

export interface StreamRequest extends FormatRequest {
  /** Shared with the worker, and indexed by `GATE`. */
  readonly gate: Int32Array;
}

/** How many frames are on their way to the element, and whether frames are to be thrown away. */
export const GATE = { unread: 0, paused: 1 };
/** With this many frames unread, further ones wait in the driver, which drops them once its buffers are full too. */
export const MOST_UNREAD = 8;

/** How samples map to colours, in the kernel's numbers. */
export type Colour = Readonly<Record<'colorspace' | 'ycbcr_enc' | 'quantization' | 'xfer_func', number>>;

/** What the driver made of a request. */
export interface StreamFacts {
  readonly interval: Ratio | undefined;
  readonly interlaced: boolean;
  readonly colour: Colour;
  /** The height of a pixel over its width. */
  readonly pixelShape: Ratio | undefined;
}

/** Times are nanoseconds of `monotonicTime`. */
export interface Frame {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly sequence: number;
  /** How many frames were lost since the one before. */
  readonly lost: number;
  readonly delta: boolean;
  readonly time: number;
  /** Whether `time` is the end of its capture, not the start. */
  readonly atEnd: boolean;
  readonly received: number;
  /** Whether it was received as soon as the driver had it. */
  readonly prompt: boolean;
}

/** What the main thread can ask of the worker, which holds one device at a time. */
export interface Commands {
  open(path: string, knownFourccs: readonly number[], direction: Direction): Description;
  controls(): Control[];
  setControl(id: number, value: number): void;
  start(request: StreamRequest): StreamFacts;
  /** Returns the colours that the driver takes the frames to have. */
  startOutput(request: OutputRequest): Colour;
  /** Each of these two waits a little, and says whether it is done. */
  write(frame: Uint8Array): boolean;
  drain(): boolean;
  stop(): void;
  close(): void;
}

export interface Call {
  readonly name: keyof Commands;
  readonly args: unknown[];
}

export type Report =
  /** The answer to the oldest call that has none. */
  | { readonly type: 'answer'; readonly value?: unknown; readonly failure?: Failure }
  | { readonly type: 'frame'; readonly frame: Frame }
  /** No whole frame has come for a long time. */
  | { readonly type: 'silent' }
  /** The stream has failed, and the device is closed. */
  | { readonly type: 'broken'; readonly failure: Failure };

/** Nanoseconds on the clock with which drivers stamp frames. */
export function monotonicTime(): number {
  return Number(process.hrtime.bigint());
}
