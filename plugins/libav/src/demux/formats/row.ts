import type { EndsEarly } from './endings.js';
import type { IndexLast } from './index-last.js';
import type { StatedSize } from './stated-size.js';

/** Bytes by offset. */
export type Signature = Readonly<Record<number, string>>;

/** One kind of file that an element reads. */
export interface FileType {
  /** Fixed caps, which typefinding answers. */
  readonly caps: string;
  /** FFmpeg's formats for it. With several, the content decides. */
  readonly formats: readonly string[];
  /** Signatures, any of which makes it certain. */
  readonly magic?: readonly Signature[];
  /** FFmpeg's probe for it is strict enough to be believed. */
  readonly probed?: boolean;
}

/** One demuxer or parser. */
export interface FormatRow {
  readonly element: string;
  /** What people call the format. */
  readonly title: string;
  /** The first is assumed for input that has no caps. */
  readonly types: readonly FileType[];
  /** The caps of its sink pad, where they are wider than its types. */
  readonly sink?: string;
  /** For a format of one stream, which gets an always pad: the kind of the stream and the caps of that pad. */
  readonly single?: { readonly klass: 'Audio' | 'Video' | 'Image'; readonly src: string };
  /** For a format whose packets can be found only through an index, which may come after them. */
  readonly indexLast?: IndexLast;
  readonly statedSize?: StatedSize;
  readonly endsEarly?: EndsEarly;
  /** How else a cut-off file shows: by a last packet cut short, or also by a duration that is exact. */
  readonly cutOff?: 'packet' | 'duration';
}

/** A type known by its signatures. A string is one at offset 0. */
export function signed(caps: string, format: string, ...magic: (Signature | string)[]): FileType {
  return { caps, formats: [format], magic: magic.map((each) => (typeof each === 'string' ? { 0: each } : each)) };
}

/** A type that FFmpeg's probe recognises. */
export function probed(caps: string, format: string): FileType {
  return { caps, formats: [format], probed: true };
}
