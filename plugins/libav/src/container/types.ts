import type { Snap } from '@padlink/plugin-sdk';
import type { ChannelLayout, Packet } from 'node-av/lib';
import type { Color } from '../formats/colorimetry.js';

/** A ratio as the library gives it; a zero term means unknown. */
export interface Ratio {
  readonly num: number;
  readonly den: number;
}

/** What a container says about one stream, as plain data that can cross between threads. */
export interface StreamFacts {
  readonly index: number;
  readonly type: 'audio' | 'video' | 'subtitle';
  /** The library's name for the codec. */
  readonly codec: string;
  /** What people call it. */
  readonly codecTitle: string;
  readonly codecTag: number;
  readonly extradata: Uint8Array | undefined;
  readonly bitRate: number;
  readonly bitsPerSample: number;
  readonly blockAlign: number;
  readonly rate: number;
  readonly layout: ChannelLayout;
  readonly width: number;
  readonly height: number;
  readonly pixelFormat: string | undefined;
  readonly pixelAspect: Ratio;
  readonly frameRate: Ratio;
  readonly color: Color;
  readonly displayMatrix: Uint8Array | undefined;
  readonly isDefault: boolean;
  readonly metadata: Readonly<Record<string, string>>;
}

/** What is known once a container is open. */
export interface Header {
  readonly kind: 'header';
  readonly streams: readonly StreamFacts[];
  /** In nanoseconds, from the first stream's start. */
  readonly duration: number | undefined;
  readonly metadata: Readonly<Record<string, string>>;
  /** The first attached picture, still encoded. */
  readonly cover: Uint8Array | undefined;
}

/** One packet. Times are nanoseconds from the container's start; priming comes before zero. */
export interface Sample {
  readonly kind: 'sample';
  readonly stream: number;
  readonly packet: Packet;
  readonly size: number;
  readonly pts: number | undefined;
  readonly dts: number | undefined;
  readonly duration: number | undefined;
  readonly key: boolean;
  readonly corrupt: boolean;
  /** Set on the first packet of a stream that the header did not list, or whose format has changed. */
  readonly newStream: StreamFacts | undefined;
  /** Its times were moved, because the input's clock has jumped. */
  readonly spliced: boolean;
}

/** Why opening or reading went no further. */
export interface Stop {
  readonly kind: 'stop';
  /** The library's result code, or undefined at an orderly end. */
  readonly code: number | undefined;
  /** The input's length, if the library asked for bytes beyond it. */
  readonly starvedAt: number | undefined;
  /** How many reads failed but were followed by good ones. */
  readonly skipped: number;
  /** The first bytes of the input after any ID3 tag, where containers state their own length. */
  readonly firstBytes: Uint8Array;
  /** The length of that tag. */
  readonly tagSize: number;
  /** The last bytes of the input, if it was read to its end. */
  readonly lastBytes: Uint8Array | undefined;
  /** The position of the last packet, if known. */
  readonly lastPacketAt: number | undefined;
}

/** What to open, and what the input allows. */
export interface OpenRequest {
  /** The library's names of the formats that the input may be in. With several, the content decides. */
  readonly formats: readonly string[];
  readonly seekable: boolean;
  /** Whether `lastBytes` are wanted at the end. */
  readonly keepsTail: boolean;
  readonly size: number | undefined;
}

/** Gives up to `length` bytes from `position`, and none at the end of the input. */
export type ReadBytes<Result = Uint8Array> = (position: number, length: number) => Result;

/** A container being read, on this thread or another. One call runs at a time. */
export interface ContainerReader {
  open(): Header | Stop | Promise<Header | Stop>;
  read(): Sample | Stop | Promise<Sample | Stop>;
  /** Moves to the keyframe that `snap` chooses around `time` and gives its time, or undefined if it cannot. */
  seek(time: number, snap: Snap): number | undefined | Promise<number | undefined>;
  close(): void | Promise<void>;
}
