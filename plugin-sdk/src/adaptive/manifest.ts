import type { Caps, Stream } from '@padlink/core';
import type { StatedTime } from '../demux/time-mapping.js';
import type { ByteRange } from '../net/source-session.js';

/** A file, or a part of one. */
export interface Resource {
  /** Its absolute URIs. Each gives the same bytes, and the next is tried when one fails. */
  readonly uris: readonly string[];
  /** The part, if not all. */
  readonly range?: ByteRange;
  /** It is encrypted with AES-128 in CBC mode, by the 16 bytes at `uri`. */
  readonly key?: { readonly uri: string; readonly iv: Uint8Array };
}

/** A stretch of one variant: MPEG-TS, fragmented MP4, WebM, packed audio or WebVTT. */
export interface MediaSegment extends Resource {
  /** Where the manifest says that it begins. The times in the media decide, so this may be rough. */
  readonly time: number;
  /** How long the manifest says that it lasts. */
  readonly duration: number;
  /** The same for segments of all variants whose media states times by one clock. */
  readonly epoch: number;
  /** Where the manifest says that the times of that clock lie, and where they cease to be played. */
  readonly mapping?: Omit<StatedTime, 'wrap'>;
  /** What a demuxer must have read before it. */
  readonly init?: Resource;
  /** The manifest says that it has no media. */
  readonly isGap?: boolean;
  /** It needs the one before it, so no other variant can take over here. */
  readonly isDependent?: boolean;
}

/** The part of the timeline that a variant has segments for. */
export interface Span {
  /** Where the first begins. */
  readonly start: number;
  /** Where the last ends. */
  readonly end: number;
  /** While more are to come: how far before the end a player is to stay. */
  readonly delay?: number;
  /** Where the manifest would have a player join it, if not there. */
  readonly entry?: number;
}

/** One encoding of a rendition. All variants of a manifest share one timeline, which starts at zero. */
export interface Variant {
  /** Its peak in bits a second, or 0 if that is not stated. */
  readonly bitrate: number;
  /** The width of its pictures, if stated. */
  readonly width?: number;
  /** The height of its pictures, if stated. */
  readonly height?: number;
  /** It has only keyframes, for scanning. */
  readonly keyframesOnly?: boolean;
  /** What it has now. This loads the list of its segments, if that is due. */
  span(signal: AbortSignal): Promise<Span>;
  /** The last segment from which `time` can be decoded, or else the next. It waits for one that is yet to be made. */
  segmentAt(time: number, signal: AbortSignal): Promise<MediaSegment | undefined>;
  /** The segment after one of its own, or `undefined` at the end. It waits too. */
  segmentAfter(segment: MediaSegment, signal: AbortSignal): Promise<MediaSegment | undefined>;
}

/** What can be selected: the pictures, or the sound or subtitles in one language. */
export interface Rendition extends Omit<Stream, 'caps'> {
  /** What the manifest says of its format. The `type` of one that may hold both sound and pictures is `unknown`. */
  readonly caps: Caps;
  /** It is fetched only if it is selected by its id. */
  readonly optional?: boolean;
  /** Its encodings. Those of one bit rate stand in for each other, in this order. */
  readonly variants: readonly Variant[];
}

/** A file that was read whole. */
export interface Loaded {
  /** Its content. */
  readonly bytes: Buffer;
  /** Where it came from, after redirects. */
  readonly uri: string;
  /** How many nanoseconds the server's clock is ahead of this machine's, to the second, if it has said. */
  readonly clockOffset?: number;
}

/** How the reader of a manifest gets what that names. */
export interface Loader {
  /** Reads a list, an index or the like, with the caller's headers, and tries again if that fails. */
  load(resource: Resource, signal: AbortSignal): Promise<Loaded>;
  /** The time of the runtime's clock. */
  now(): number;
  /** Waits for some nanoseconds of that clock, and rejects when the signal aborts. */
  sleep(time: number, signal: AbortSignal): Promise<void>;
}
