import {
  TagWriter,
  type FileDescription,
  type Losses,
  type Pad,
  type StreamFlag,
  type Tags,
  type TocEntry,
} from '@padlink/plugin-sdk';
import type { ByteOutput } from './byte-output.js';
import type { TrackType } from './formats.js';
import { threeLetterCode } from './languages.js';

/** Tags by FFmpeg's keys. */
export type Metadata = Readonly<Record<string, string>>;

/** A file that is about to begin, and what it is to say of itself. */
export interface DescribedFile extends FileDescription {
  /** What people call the format. */
  readonly title: string;
  readonly tracks: readonly { readonly pad: Pad; readonly type: TrackType }[];
  readonly isFragmented: boolean;
  /** Reports what is left out. */
  readonly writer: TagWriter;
  readonly losses: Losses;
}

/** How one file gets its tags, chapters and attachments: through FFmpeg, or as bytes where FFmpeg cannot write them. */
export interface Annotation {
  readonly metadata?: Metadata;
  /** By stream index. */
  readonly streams?: readonly Metadata[];
  /** Bytes to go before FFmpeg's header, and after it. */
  readonly before?: Buffer;
  readonly after?: Buffer;
  /** Rewrites the header. */
  readonly header?: (bytes: Buffer) => Buffer;
  /** Sees the output each time that there is more of it. */
  more?(output: ByteOutput): void;
  /** Rewrites the end of the file. With `latest`, it can write what was not known at the start. */
  end?(output: ByteOutput, latest: FileDescription): void;
  /** It writes all at the end, so nothing comes too late. */
  readonly isLast?: boolean;
}

/** How a container says what it holds. */
export interface Annotator {
  /** It has one list of tags, so those of a lone stream go there. */
  readonly isFlat?: boolean;
  /** The flags that its tracks can have. `default` is that of the preferred stream. */
  readonly flags?: readonly (StreamFlag | 'default')[];
  annotate(file: DescribedFile): Annotation;
}

/** The most by which a chapter may end before the next begins, and seem to last until then. */
const SHORT_GAP = 100_000_000;

/** A flag that FFmpeg sets along with another where a container has one word for both. */
const IMPLIED_BY: Partial<Record<StreamFlag, StreamFlag>> = {
  captions: 'hearing-impaired',
  descriptions: 'visually-impaired',
};

/** A tag as one text. */
export function textOf(value: Tags[string] | undefined): string {
  const values = [value ?? []].flat().filter((each) => !(each instanceof Uint8Array));
  return values.join('; ').replaceAll('\0', '');
}

/** Fields with their values joined, for where a key has only one. */
export function joined(fields: ReadonlyMap<string, readonly string[]>): Metadata {
  return Object.fromEntries([...fields].map(([key, values]) => [key, values.join('; ')]));
}

/** The language and title of a stream, as FFmpeg takes them, and its other tags. */
export function splitStream(file: DescribedFile, index: number): { metadata: Metadata; others: Tags } {
  const { title, 'language-code': code, ...others } = file.streams[index];
  const language = threeLetterCode(textOf(code));
  if (code !== undefined && (!language || textOf(code).length > 3))
    file.writer.report('language', code, `${file.title} states a language in three letters`, file.tracks[index].pad);
  return { metadata: { ...(title && { title: textOf(title) }), ...(language && { language }) }, others };
}

/** Reports the flags of the tracks that the container has no place for. */
export function checkFlags({ tracks, writer, losses, title }: DescribedFile, { flags: held = [] }: Annotator): void {
  for (const { pad, type } of tracks) {
    const { flags = [], preferred } = pad.stream ?? {};
    const isHeld = (flag: StreamFlag | undefined): boolean => !!flag && flags.includes(flag) && held.includes(flag);
    const lost = flags.filter((flag) => !isHeld(flag) && !isHeld(IMPLIED_BY[flag]));
    if (lost.length > 0) writer.report('track-flags', lost, undefined, pad);
    // Players take the first stream of each kind.
    const first = tracks.find((other) => other.type === type)?.pad;
    if (preferred && !first?.stream?.preferred && !held.includes('default'))
      losses.report('track-flags', `${title} cannot say which track to play`, { value: ['default'], pad });
  }
}

/** For a container whose chapters are only starts and titles: reports what else these have. */
export function checkPlainChapters({ writer, title }: DescribedFile, chapters: readonly TocEntry[]): void {
  const report = (entries: readonly TocEntry[], why: string): void => {
    const titles = entries.map(({ tags }) => textOf(tags.title) || 'untitled');
    if (titles.length > 0) writer.report('chapters', titles, `${title} ${why}`);
  };
  const endsEarly = ({ stop = Infinity }: TocEntry, i: number): boolean =>
    stop + SHORT_GAP < (chapters.at(i + 1)?.start ?? 0);
  const hasMore = ({ tags }: TocEntry): boolean => Object.keys(tags).some((name) => name !== 'title');
  report(
    chapters.flatMap(({ entries = [] }) => entries),
    'has no chapters inside chapters',
  );
  report(chapters.filter(endsEarly), 'has each chapter last until the next, so their ends are lost');
  report(chapters.filter(hasMore), 'keeps only the start and title of a chapter, not its other tags');
}

/** For a container that has tags only of the file: they, with the timecode of its pictures. Reports those of streams. */
export function fileTagsOnly(file: DescribedFile, held: readonly string[] = []): Tags {
  let timecode: Tags[string] | undefined;
  file.streams.forEach((tags, i) => {
    timecode ??= tags.timecode;
    const isLost = ([name, value]: [string, unknown]): boolean =>
      !held.includes(name) && (name !== 'timecode' || value !== timecode);
    file.writer.leaveOut(Object.fromEntries(Object.entries(tags).filter(isLost)), undefined, file.tracks[i].pad);
  });
  return { ...file.tags, ...(timecode && { timecode }) };
}

/** Tags under a scheme's keys. Reports those that it has none for. */
export function fieldsFor(
  { writer }: DescribedFile,
  tags: Tags,
  scheme: Parameters<typeof TagWriter.fields>[1],
): Map<string, readonly string[]> {
  const { fields, rest } = TagWriter.fields(tags, scheme);
  writer.leaveOut(rest);
  return new Map(fields);
}

/** The time of recording as FFmpeg takes it. Reports one that is no time, or is before `earliest`. */
export function creationTimeOf({ tags, writer, title }: DescribedFile, earliest = -Infinity): Metadata {
  const stated = tags['creation-time'];
  const time = /^\d{4}-\d\d-\d\d/.test(textOf(stated)) ? Date.parse(textOf(stated)) : NaN;
  if (time >= earliest) return { creation_time: new Date(time).toISOString() };
  if (stated !== undefined) writer.report('date', stated, `${title} cannot state that time`);
  return {};
}
