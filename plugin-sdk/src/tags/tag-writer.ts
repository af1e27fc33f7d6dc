import { isDeepStrictEqual } from 'node:util';
import { Attachments, Chapters, Fraction, Omissions, SECOND } from '@padlink/core';
import type { Attachment, Caps, Fact, Pad, Segment, Tags, TocEntry } from '@padlink/core';
import { factsOfTags, isVideoAt, tagsAt, valueAt } from '../facts/description.js';
import type { Losses } from '../facts/losses.js';
import { fieldsOf } from './fields.js';
import type { TagFields, TagScheme } from './fields.js';
import { asId3v23, writeId3v1 } from './id3-older.js';
import { writeId3 } from './id3-writer.js';
import { ID3_FRAME } from './names.js';
import { mediaTypeOf, PICTURE_TYPES, picturesOf } from './pictures.js';
import type { TagPicture } from './pictures.js';
import { factOfTag, filterTags, lastingTags } from './statement.js';
import { chaptersOver, timecodeAfter } from './timeline.js';
import type { Stretch } from './timeline.js';

/** What a file that is being written is to say of itself. A tag that has no common name is under its own key. */
export interface FileDescription {
  /** Those of the whole file. */
  readonly tags: Tags;
  /** Those of each stream, such as its `title`, `language-code` and `timecode`. */
  readonly streams: readonly Tags[];
  /** Timed from the start of the file. */
  readonly chapters: readonly TocEntry[];
  /** Those of all inputs. */
  readonly attachments: readonly Attachment[];
}

/** What a pad has carried so far. */
interface History {
  readonly stretches: Stretch[];
  /** Each tag of its file as that first came. The links of a chain bring other values. */
  fileTags: Tags;
  /** The timecode at the start of its first segment, which it may have left by the time that the file begins. */
  timecode?: { readonly value: string; readonly segment: Segment };
  /** The stream that its latest chapters came with. Pads keep them, although another file may have none. */
  owner?: { readonly chapters: readonly TocEntry[]; readonly id: string | undefined };
}

const OF_STREAM = ['language-code', 'timecode'];

const without = (tags: Tags, others: Tags): Tags =>
  filterTags(tags, (name, value) => !isDeepStrictEqual(others[name], value));

/** Of a stream's tags, those that were put on it since it began, and that tell of the work. A lone title names only its stream. */
function addedAt(pad: Pad, isAlone: boolean): Tags {
  const file = lastingTags(tagsAt(pad, 'global'));
  const own = lastingTags(tagsAt(pad, 'stream'));
  const added = without(without(own, lastingTags(pad.stream?.tags ?? {})), file);
  const ofWork = filterTags(added, (name) => !OF_STREAM.includes(name));
  return isAlone || Object.keys(ofWork).some((name) => name !== 'title') ? ofWork : {};
}

function streamTimeAt(segment: Segment | undefined, runningTime: number): number {
  return (segment?.format === 'time' ? segment.toStreamTime(segment.fromRunningTime(runningTime)) : undefined) ?? 0;
}

const frameRateIn = (caps: Caps | undefined): Fraction | undefined => caps?.structures.at(0)?.fraction('framerate');

/** The rate at which the timecode of a stream counted as that began. */
function statedTimecodeRate({ stream }: Pad): Fraction | undefined {
  const [, frames, seconds] = /^(\d{1,10})\/([1-9]\d{0,9})$/.exec(String(stream?.tags?.['timecode-rate'])) ?? [];
  return frames ? new Fraction(Number(frames), Number(seconds)) : frameRateIn(stream?.caps);
}

/** How long after the picture that has the stream's timecode a running time is. */
function timecodeTimeAt(pad: Pad, runningTime: number, segment = pad.segment): number {
  return Math.max(0, streamTimeAt(segment, runningTime) - Number(pad.stream?.tags?.['timecode-start'] ?? 0));
}

/** Broadcast WAV counts the samples from midnight to the first, which a trim and another rate change. */
function withFirstSample(tags: Tags, pad: Pad | undefined, origin: number): Tags {
  const [was, now] = [pad?.stream?.caps, pad?.caps].map((caps) => caps?.structures.at(0)?.number('rate'));
  const stated = Number(tags.TIME_REFERENCE);
  if (!pad || !was || !now || Number.isNaN(stated)) return tags;
  return { ...tags, TIME_REFERENCE: Math.round((stated / was + streamTimeAt(pad.segment, origin) / SECOND) * now) };
}

/**
 * Gathers what the inputs of a muxer say of the work and its tracks, puts that in the forms of each kind of tag, and
 * reports what a form has no place for. Facts that the muxer does not keep at all are left to `Losses.check`.
 */
export class TagWriter {
  readonly #losses: Losses;
  readonly #keeps: readonly Fact[];
  readonly #format: string;
  readonly #histories = new Map<Pad, History>();

  /** `format` is what warnings call the file, and `keeps` the facts that it has a place for. */
  constructor(losses: Losses, format: string, keeps: readonly Fact[]) {
    this.#losses = losses;
    this.#format = format;
    this.#keeps = keeps;
  }

  /** Tags under the keys that a kind of file has for them. */
  static fields(tags: Tags, scheme: TagScheme): TagFields {
    return fieldsOf(tags, scheme);
  }

  /** The 128 bytes of an ID3v1 tag, and the tags that it does not hold in full. */
  static id3v1(tags: Tags): { bytes: Buffer; rest: Tags } {
    return writeId3v1(tags);
  }

  /** The pictures among tags, with the one to show first. `name` is a word for the type, such as `back-cover`. */
  static pictures(tags: Tags): (TagPicture & { readonly name: string; readonly mediaType: string })[] {
    return picturesOf(tags).map((each) => ({
      ...each,
      name: PICTURE_TYPES[each.type],
      mediaType: mediaTypeOf(each.data),
    }));
  }

  /** The rate at which the timecode of the pictures at a pad counts. It follows a change of their frame rate. */
  static timecodeRate(pad: Pad): Fraction | undefined {
    const rate = frameRateIn(pad.caps);
    return Number(rate) === Number(frameRateIn(pad.stream?.caps)) ? statedTimecodeRate(pad) : rate;
  }

  /** Call it before the first buffer at a pad, and before each that follows a sticky event. */
  follow(pad: Pad): void {
    const history = this.#histories.get(pad) ?? { stretches: [], fileTags: {} };
    this.#histories.set(pad, history);
    const { segment, stream } = pad;
    const stated = valueAt(pad, Chapters) ?? [];
    if (history.owner?.chapters !== stated) history.owner = { chapters: stated, id: stream?.id };
    const chapters = history.owner.id === stream?.id ? stated : [];
    const { stretches } = history;
    if (stretches.at(-1)?.segment === segment) stretches.pop();
    // An endless stream without chapters must not pile up its segments.
    if (segment?.format === 'time' && (chapters.length > 0 || stretches.at(-1)?.chapters.length))
      stretches.push({ segment, chapters });
    this.#followFileTags(pad, history);
    this.#followTimecode(pad, history);
    for (const { fact, description } of valueAt(pad, Omissions) ?? [])
      if (fact !== 'stream') this.#losses.report(fact, 'it is not passed on by its demuxer', { value: description });
  }

  /**
   * What the streams at `pads` say now, for a file that begins at the running time `origin`. With `flat`, the tags of a
   * lone stream become those of the file, where that has no others.
   */
  describe(pads: readonly Pad[], origin: number, flat = false): FileDescription {
    const files = pads.map((pad) => ({ ...lastingTags(tagsAt(pad, 'global')), ...this.#histories.get(pad)?.fileTags }));
    const added = pads.map((pad) => addedAt(pad, pads.length === 1));
    const merged = (lists: Tags[]): Tags => lists.reduce((earlier, later) => ({ ...later, ...earlier }), {});
    const common = merged(files);
    const tags = withFirstSample(
      filterTags(merged([...added, common]), (name) => !OF_STREAM.includes(name)),
      pads.at(0),
      origin,
    );
    const streams = pads.map((pad, i) => {
      const inherited = filterTags(files[i], (name) => OF_STREAM.includes(name));
      const own = lastingTags(tagsAt(pad, 'stream'));
      const stated = lastingTags(pad.stream?.tags ?? {});
      // What an input's own file said, and another input's says otherwise, still holds for its stream.
      const all = { ...without(files[i], common), ...inherited, ...own };
      const isOwn = (name: string, value: Tags[string]): boolean =>
        !isDeepStrictEqual(tags[name], value) || (name === 'title' && stated.title === value);
      return this.#withTimecode(filterTags(all, isOwn), pad, origin);
    });
    const histories = pads
      .toSorted((a, b) => Number(isVideoAt(b)) - Number(isVideoAt(a)))
      .map((pad) => this.#histories.get(pad));
    const chapters = chaptersOver(histories.find((history) => history?.stretches.length)?.stretches ?? [], origin);
    const attachments = [...new Set(pads.flatMap((pad) => valueAt(pad, Attachments) ?? []))].filter(
      (each, i, all) => !all.some((other, j) => j < i && other.name === each.name && isDeepStrictEqual(other, each)),
    );
    if (!flat || pads.length !== 1) return { tags, streams, chapters, attachments };
    const whole = { ...streams[0], ...tags };
    return { tags: whole, streams: [without(streams[0], whole)], chapters, attachments };
  }

  /** An ID3v2.4 or 2.3 tag with the tags, pictures and chapters of a file. */
  id3({ tags, chapters }: Pick<FileDescription, 'tags' | 'chapters'>, version: 3 | 4 = 4): Buffer {
    this.leaveOut(filterTags(fieldsOf(tags, 'id3').rest, (name) => name !== ID3_FRAME));
    const inner = chapters.flatMap(({ entries = [] }) => entries.map((entry) => entry.tags.title ?? 'untitled'));
    if (inner.length > 0) this.report('chapters', inner, `${this.#format} has no chapters inside chapters`);
    const tag = writeId3(tags, chapters);
    return version === 3 ? asId3v23(tag) : tag;
  }

  /** Warns of tags that are not written. Give `pad` for those of a stream. */
  leaveOut(tags: Tags, why?: string, pad?: Pad): void {
    const { title, ...others } = tags;
    if (pad && title !== undefined) this.report('track-title', title, why, pad);
    for (const [fact, value] of factsOfTags(pad ? others : tags)) this.report(fact, value, why, pad);
  }

  /** Warns of a part of a fact that is not written, although the file has a place for that fact. */
  report(fact: Fact, value: unknown, why = `${this.#format} has no place for that`, pad?: Pad): void {
    if (this.#keeps.includes(fact)) this.#losses.report(fact, why, { value, pad });
  }

  /** Warns of what `now` says that was not known when `written` was. */
  checkUnchanged(written: FileDescription, now: FileDescription): void {
    const why = `that came after the header of the ${this.#format} file had been written`;
    const isNews = (name: string): boolean => factOfTag(name) !== 'timecode';
    this.leaveOut(filterTags(without(now.tags, written.tags), isNews), why);
    now.streams.forEach((tags, i) => this.leaveOut(filterTags(without(tags, written.streams[i] ?? {}), isNews), why));
    const known = new Set(written.chapters.map(({ start }) => start));
    const chapters = now.chapters.filter(({ start }) => !known.has(start));
    if (chapters.length > 0)
      this.report(
        'chapters',
        chapters.map(({ tags }) => tags.title ?? 'untitled'),
        why,
      );
    const names = now.attachments
      .map(({ name }) => name)
      .filter((name) => !written.attachments.some((old) => old.name === name));
    if (names.length > 0) this.report('attachments', names, why);
  }

  #followFileTags(pad: Pad, history: History): void {
    const stated = lastingTags(tagsAt(pad, 'global'));
    history.fileTags = { ...stated, ...history.fileTags };
    const others = filterTags(without(stated, history.fileTags), (name) => name !== 'timecode');
    this.leaveOut(others, `a later part of the input has other values, and ${this.#format} has those of the first`);
  }

  /** A file states one timecode, from which readers count on. That is untrue after a cut, and at another speed. */
  #followTimecode(pad: Pad, history: History): void {
    const { segment } = pad;
    const stated = tagsAt(pad, 'stream').timecode ?? tagsAt(pad, 'global').timecode;
    if (stated === undefined || segment?.format !== 'time' || !isVideoAt(pad)) return;
    const rate = statedTimecodeRate(pad);
    const value = timecodeAfter(String(stated), timecodeTimeAt(pad, segment.base), rate) ?? String(stated);
    const first = (history.timecode ??= { value, segment });
    const counted = timecodeAfter(first.value, segment.base - first.segment.base, rate);
    if (counted !== value || segment.rate * segment.appliedRate !== 1)
      this.report('timecode', stated, `it no longer runs evenly, and ${this.#format} states only where it begins`, pad);
  }

  /** Only pictures have a timecode, which is that of the first one in the file. */
  #withTimecode({ timecode: stated, ...others }: Tags, pad: Pad, origin: number): Tags {
    if (stated === undefined || !isVideoAt(pad)) return others;
    const time = timecodeTimeAt(pad, origin, this.#histories.get(pad)?.timecode?.segment);
    const timecode = timecodeAfter(String(stated), time, TagWriter.timecodeRate(pad), statedTimecodeRate(pad));
    if (!timecode) this.report('timecode', stated, 'it cannot be counted on to the first picture', pad);
    return timecode ? { ...others, timecode } : others;
  }
}
