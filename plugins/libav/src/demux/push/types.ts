import type { Limits, MediaError } from '@padlink/plugin-sdk';
import type { Header, OpenRequest, StreamFacts } from '../reader/types.js';

/** One frame of a stream. Times are nanoseconds. */
export interface Frame {
  readonly kind: 'frame';
  /** The `index` of its stream's facts. */
  readonly stream: number;
  readonly data: Buffer;
  /** The offset in the input at which it, or the packet that it begins in, starts. */
  readonly position: number;
  pts: number | undefined;
  dts: number | undefined;
  readonly duration: number | undefined;
  readonly key: boolean;
  /** Frames before it were lost. */
  readonly discont?: boolean;
  /** Some of its own bytes were lost. */
  readonly corrupt?: boolean;
  /** As for the SDK's `Packet`. */
  restartsClock?: boolean;
  /** As for the SDK's `Packet`. */
  shift?: number;
  /** As for the SDK's `Packet`. */
  readonly reordered?: boolean;
  /** The samples of padding at its end, which a decoder is to drop. */
  readonly padding?: number;
}

/** Says that the parser has met something that only FFmpeg reads. */
export interface Handover {
  readonly kind: 'handover';
  /** What FFmpeg must read before the input that the parser has not been given. */
  readonly bytes: Buffer;
}

/** What a parser finds, in the order of the input. Nothing follows a handover or an error. */
export type Parsed =
  | Frame
  | Header
  | Handover
  | { readonly kind: 'format'; readonly facts: StreamFacts }
  | { readonly kind: 'warning' | 'error'; readonly error: MediaError };

/** What a parser knows of its input, and where its findings go. */
export interface ParserContext {
  readonly request: OpenRequest;
  readonly limits: Limits;
  /** What people call the format. */
  readonly title: string;
  /** Holding frames back would add to the latency. */
  readonly isLive: boolean;
  /** The SDK moves the times into upstream's. */
  readonly followsUpstream: boolean;
  readonly emit: (item: Parsed) => void;
}

/** Parses a format from bytes as they arrive. It never waits or seeks, so it needs no thread. */
export interface PushParser {
  /** Whether its times are those of upstream's segment, and do not count from the start of the media. */
  readonly hasAbsoluteTimes?: boolean;
  /** What the bytes after a flush need before them, as they may bring no header of their own. */
  readonly setup?: Buffer;
  /** Takes the bytes at `position`. With `discont`, they do not follow on from those before. */
  push(bytes: Buffer, position: number, discont: boolean): void;
  /** Says that no more bytes come. */
  end(): void;
}

/** Makes a parser. `setup` is that of the parser before a flush. */
export type PushParserClass = new (context: ParserContext, setup: Buffer | undefined) => PushParser;
