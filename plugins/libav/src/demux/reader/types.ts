import type { Attachment, Fields, Omission, Snap, StreamFlag, Tags, TocEntry } from '@padlink/plugin-sdk';
import type { Packet } from 'node-av/lib';
import type { StatedLayout } from '../../formats/channels.js';
import type { Color } from '../../formats/colorimetry.js';
import type { Hole } from './holes.js';
import type { Excess, LimitValues } from './limits.js';

/** A ratio as FFmpeg gives it; a zero term means unknown. */
export interface Ratio {
  readonly num: number;
  readonly den: number;
}

/** What a container says about one stream, as plain data that can cross between threads. */
export interface StreamFacts {
  readonly index: number;
  /** What tells it from the other streams of the file, also those in later parts. */
  readonly id: string;
  readonly type: 'audio' | 'video' | 'subtitle';
  /** FFmpeg's name for the codec. */
  readonly codec: string;
  /** What people call it. */
  readonly codecTitle: string;
  readonly profile?: string;
  readonly codecTag: number;
  /** The bits of a sample of lossless audio. */
  readonly depth?: number;
  readonly extradata: Uint8Array | undefined;
  readonly bitRate: number;
  readonly bitsPerSample: number;
  readonly blockAlign: number;
  readonly rate: number;
  readonly layout: StatedLayout;
  /** For samples whose channels are not stored in the order of caps: the source of each, and the bytes of a frame. */
  readonly reordering?: { readonly order: readonly number[]; readonly frameSize: number };
  readonly width: number;
  readonly height: number;
  readonly pixelFormat: string | undefined;
  readonly pixelAspect: Ratio;
  readonly frameRate: Ratio;
  readonly color: Color;
  /** The fields of caps for what else it states of its pictures. */
  readonly pictures?: Fields;
  readonly displayMatrix: Uint8Array | undefined;
  readonly isDefault: boolean;
  readonly flags?: readonly StreamFlag[];
  readonly tags: Tags;
}

/** What is known once a container, or a further part of a joined one, is open. */
export interface Header {
  readonly kind: 'header';
  readonly streams: readonly StreamFacts[];
  /** In nanoseconds, from the first stream's start. */
  readonly duration: number | undefined;
  readonly tags: Tags;
  readonly chapters: readonly TocEntry[];
  readonly attachments?: readonly Attachment[];
  readonly omissions?: readonly Omission[];
  /** How many bytes before it were passed over. */
  readonly junk: number;
  /** It was encoded on its own, so a decoder must forget what came before. */
  readonly isWholeFile: boolean;
}

/** One packet. Times are nanoseconds from the container's start; priming comes before zero. */
export interface Sample {
  readonly kind: 'sample';
  readonly stream: number;
  readonly packet: Packet;
  readonly size: number;
  /** Where it is in the input, if known. */
  readonly position: number | undefined;
  pts: number | undefined;
  dts: number | undefined;
  readonly duration: number | undefined;
  readonly key: boolean;
  readonly corrupt: boolean;
  /** An edit list hides it. */
  readonly decodeOnly: boolean;
  /** Set on the first packet of a stream that the header did not list, or that has a new set-up. */
  newStream?: StreamFacts;
  /** Set on the first packet after another part was opened. */
  newPart?: Header;
  /** Its times were moved, because the input's clock has jumped. */
  spliced?: boolean;
  /** The holes that lie before it. */
  holes?: readonly Hole[];
}

/** Why opening or reading went no further. */
export interface Stop {
  readonly kind: 'stop';
  /** FFmpeg's result code, or undefined at an orderly end. */
  readonly code: number | undefined;
  /** Where the last part ends, if FFmpeg asked for bytes beyond that. */
  readonly starvedAt: number | undefined;
  /** How many reads failed but were followed by good ones. */
  readonly skipped: number;
  /** Where the last part begins, after any tags. */
  readonly start: number;
  /** Its first bytes, where containers state their own length. */
  readonly firstBytes: Uint8Array;
  /** How many bytes after it are neither media nor tags. */
  readonly junk: number;
  /** It is raw audio that ends inside a frame. */
  readonly isCutShort: boolean;
  /** Its structure stops in the middle of something. */
  readonly isUnfinished?: boolean;
  /** The holes that no sample has followed. */
  readonly holes?: readonly Hole[];
  /** The file's tags, if more of them came to light at its end. */
  readonly tags?: Tags;
  /** The limit that the input is past. */
  readonly excess?: Excess;
  /** The last bytes of the input, if it was read to its end. */
  readonly lastBytes: Uint8Array | undefined;
  /** The position of the last packet, if known. */
  readonly lastPacketAt: number | undefined;
}

/** What to open, and what the input allows. */
export interface OpenRequest {
  /** The frame rate that the input's caps state, such as `30/1`, for a bare stream that has none of its own. */
  readonly frameRate?: string;
  /** FFmpeg's names of the formats that the input may be in. With several, the content decides. */
  readonly formats: readonly string[];
  readonly seekable: boolean;
  /** Whether `lastBytes` are wanted at the end. */
  readonly keepsTail: boolean;
  readonly size: number | undefined;
  /** Reading here and there in it costs little. */
  readonly isLocal: boolean;
  /** It comes no faster than it plays, so reading ahead is waiting. */
  readonly isLive?: boolean;
  readonly limits: LimitValues;
  readonly tagEncoding: string;
}

/** Gives about `length` bytes from `position`, and none at the end of the input. They may be put `into` a block. */
export type ReadBytes<Result = Uint8Array> = (position: number, length: number, into?: Buffer) => Result;

/** A container being read, on this thread or another. One call runs at a time. */
export interface ContainerReader {
  open(): Header | Stop | Promise<Header | Stop>;
  read(): Sample | Stop | Promise<Sample | Stop>;
  /** Moves as `seekIn` does. */
  seek(time: number, snap: Snap | undefined): number | undefined | Promise<number | undefined>;
  close(): void | Promise<void>;
}
