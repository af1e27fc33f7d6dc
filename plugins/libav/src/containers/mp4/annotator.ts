import { SECOND, TagWriter, type FileDescription } from '@padlink/plugin-sdk';
import {
  checkPlainChapters,
  creationTimeOf,
  splitStream,
  textOf,
  type Annotation,
  type Annotator,
  type DescribedFile,
  type Metadata,
} from '../../mux/annotation.js';
import type { ByteOutput } from '../../mux/byte-output.js';
import { boxesIn, findBoxes, FullBox } from './boxes.js';
import { box, boxesBut, numbers } from './build.js';
import { chapterTrack, NERO_LIMIT, neroList } from './chapters.js';
import { tagBoxes } from './user-data.js';

const HEADER_SIZE = 8;
/** FFmpeg's `tfra` box: the bytes before its entries, the size of each, and where that has the position of a fragment. */
const FRAGMENT_INDEX = { start: 16, step: 19, position: 8 };

/** The reader of a header box, past its times of creation and change. */
function afterTimes(body: Buffer): FullBox {
  const header = new FullBox(body);
  header.time();
  header.time();
  return header;
}

/** FFmpeg gives QuickTime only the languages that the Macintosh had numbers for. */
function setLanguage(track: Buffer, language: string): void {
  const [header] = findBoxes(track, 'mdia/mdhd');
  header.writeUInt16BE(
    Buffer.from(language).reduce((code, letter) => code * 32 + letter - 0x60, 0),
    header.length - 4,
  );
}

/** A timecode needs a steady rate, and one that drops frames needs NTSC's. */
function holdsTimecode({ tracks, isFragmented }: DescribedFile, index: number, timecode: string): boolean {
  const rate = Math.round(Number(TagWriter.timecodeRate(tracks[index].pad) ?? 0));
  const mark = /^\d+:\d+:\d+([:;.])\d+$/.exec(timecode)?.[1];
  return !isFragmented && !!mark && rate > 0 && rate < 256 && (mark === ':' || rate % 30 === 0);
}

/** The tags of a lone stream go to the file. Beside others it has only a name, a language and a timecode. */
function streamOf(file: DescribedFile, index: number): Metadata {
  const {
    metadata,
    others: { timecode, ...others },
  } = splitStream(file, index);
  const isHeld = holdsTimecode(file, index, textOf(timecode));
  const lost = Object.entries(others).filter(([name]) => file.streams.length > 1 || name in file.tags);
  file.writer.leaveOut(
    { ...Object.fromEntries(lost), ...(timecode && !isHeld && { timecode }) },
    undefined,
    file.tracks[index].pad,
  );
  return {
    ...metadata,
    ...(metadata.title && { handler_name: metadata.title }),
    ...(isHeld && { timecode: textOf(timecode) }),
  };
}

/** Puts tags and chapters into the `moov` box that FFmpeg has written. */
class MovieAnnotation implements Annotation {
  readonly metadata: Metadata;
  readonly streams: readonly Metadata[];
  readonly isLast: boolean;
  /** How much the box has grown, in a file of fragments. */
  #growth: number | undefined;

  constructor(
    private readonly file: DescribedFile,
    private readonly isQuickTime: boolean,
  ) {
    this.metadata = creationTimeOf(file, 1000);
    this.streams = file.streams.map((_, i) => streamOf(file, i));
    this.isLast = !file.isFragmented;
  }

  more(output: ByteOutput): void {
    if (this.isLast || this.#growth !== undefined) return;
    this.#growth = output.rewrite(0, (bytes) => {
      const boxes = boxesIn(bytes).map(({ type, body }) =>
        type === 'moov' ? this.#movie(body, this.file) : box(type, body),
      );
      return Buffer.concat(boxes);
    });
  }

  end(output: ByteOutput, latest: FileDescription): void {
    this.more(output);
    if (this.isLast) {
      const { position } = output.written.findLast(({ bytes }) => bytes.toString('latin1', 4, 8) === 'moov') ?? {};
      if (position !== undefined)
        output.rewrite(position, (bytes) => this.#movie(bytes.subarray(HEADER_SIZE), latest, position));
    } else if (output.written.length > 0) output.rewrite(output.written[0].position, (bytes) => this.#moveIndex(bytes));
  }

  /** The index at the end of a file of fragments states their positions. */
  #moveIndex(bytes: Buffer): Buffer {
    const { start, step, position } = FRAGMENT_INDEX;
    for (const table of findBoxes(bytes, 'mfra/tfra'))
      for (let at = start + position; at + 8 <= table.length; at += step)
        table.writeBigInt64BE(table.readBigInt64BE(at) + BigInt(this.#growth ?? 0), at);
    return bytes;
  }

  /** The new box. Given its `position` at the end of the media, the titles of the chapters come before it. */
  #movie(movie: Buffer, description: FileDescription, position?: number): Buffer {
    const { file } = this;
    const [header] = findBoxes(movie, 'mvhd');
    const times = afterTimes(header);
    const timescale = times.unsigned();
    const duration = position === undefined ? Infinity : (Number(times.time()) * SECOND) / timescale;
    const chapters = description.chapters.filter(({ start }) => start < duration);
    checkPlainChapters(file, chapters);
    const id = header.readUInt32BE(header.length - 4);
    const place = position !== undefined && { id, timescale, duration, position: position + HEADER_SIZE };
    const text = place && chapters.length > 0 ? chapterTrack(chapters, place) : undefined;
    if (text) header.writeUInt32BE(id + 1, header.length - 4);
    if (!text && chapters.length > NERO_LIMIT)
      file.writer.report('chapters', true, `a file of fragments holds only the first ${NERO_LIMIT}`);
    const { inside, beside } = tagBoxes(file, this.#tagsOf(description), this.isQuickTime);
    // Players that find Nero's list look no further, so one that would lack some chapters is left out.
    if (chapters.length > 0 && !(text && chapters.length > NERO_LIMIT)) inside.push(neroList(chapters));
    const kept = boxesIn(movie).flatMap(({ type, body }) =>
      type === 'udta' ? [] : type === 'trak' ? this.#track(body, text && id) : box(type, body),
    );
    const added = [...(text ? [text.track] : []), ...(inside.length > 0 ? [box('udta', ...inside)] : []), ...beside];
    return Buffer.concat([...(text ? [box('mdat', text.samples)] : []), box('moov', ...kept, ...added)]);
  }

  /** The header has the time of recording, unless that came later. */
  #tagsOf({ tags, streams }: FileDescription): FileDescription['tags'] {
    const isStated = (name: string): boolean => name === 'creation-time' && tags[name] === this.file.tags[name];
    const own = Object.entries(streams.length === 1 ? streams[0] : {});
    const hoisted = own.filter(([name]) => !['title', 'language-code', 'timecode'].includes(name));
    return Object.fromEntries([...hoisted, ...Object.entries(tags).filter(([name]) => !isStated(name))]);
  }

  #track(track: Buffer, chapterId: number | undefined): Buffer {
    const index = afterTimes(findBoxes(track, 'tkhd')[0]).unsigned() - 1;
    const language = this.streams.at(index)?.language;
    if (language) setLanguage(track, language);
    if (!chapterId || index >= this.streams.length) return box('trak', track);
    const children = boxesBut(track, 'tref');
    const references = box('tref', ...findBoxes(track, 'tref'), box('chap', numbers(chapterId)));
    return box('trak', children[0], references, ...children.slice(1));
  }
}

/** iTunes' list of tags, both kinds of chapters, and the roles of tracks. */
export const MP4_USER_DATA: Annotator = {
  flags: [
    'default',
    'forced',
    'commentary',
    'hearing-impaired',
    'captions',
    'visually-impaired',
    'descriptions',
    'dub',
  ],
  annotate: (file) => new MovieAnnotation(file, false),
};

/** QuickTime's tracks have no roles. Its older readers want tags as atoms of text. */
export const QUICKTIME_USER_DATA: Annotator = {
  flags: ['default'],
  annotate: (file) => new MovieAnnotation(file, true),
};
