import type { ByteReader, Element } from '@padlink/plugin-sdk';

/** Reads from a file's first bytes how long it should be. Gives undefined when its writer left that open. */
export type StatedSize = (firstBytes: Buffer) => number | undefined;

/** What is known of a file once it has been read to its end. */
export interface Ending {
  readonly firstBytes: Buffer;
  readonly lastBytes: Buffer;
  readonly size: number;
  readonly lastPacketSize: number;
}

/** Whether a file of a format that states no length stops where a whole one cannot. */
export type EndsEarly = (ending: Ending) => boolean;

/** Tells from the start of a file that its packets cannot be found without seeking. */
export type IndexLast = (input: Pick<ByteReader, 'peek'>) => Promise<boolean>;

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
  /** For a format whose files may only name other files: posts those and throws, if this is one. */
  readonly redirect?: (input: Pick<ByteReader, 'peek'>, demuxer: Element) => Promise<void>;
  readonly statedSize?: StatedSize;
  readonly endsEarly?: EndsEarly;
  /** Whether its last bytes are those of a whole file, so that nothing is lost if its packets end well before. */
  readonly endsWhole?: (lastBytes: Buffer) => boolean;
  /** How else a cut-off file shows: by a last packet cut short, also by a duration that is exact, or to its inspector. */
  readonly cutOff?: 'packet' | 'duration' | 'structure';
}

/** A type known by its signatures. A string is one at offset 0. */
export function signed(caps: string, format: string, ...magic: (Signature | string)[]): FileType {
  return { caps, formats: [format], magic: magic.map((each) => (typeof each === 'string' ? { 0: each } : each)) };
}

/** A type that FFmpeg's probe recognises. */
export function probed(caps: string, format: string): FileType {
  return { caps, formats: [format], probed: true };
}

/** A writer that cannot seek back leaves 0 or a number from about here up. */
const PLACEHOLDER = 0x7f000000;

/** Where so many bytes from `start` end, unless their number is a placeholder. */
export function statedEnd(start: number, length: number): number | undefined {
  return length > 0 && length < PLACEHOLDER ? start + length : undefined;
}
