// What a file holds beside its streams and tags. Each is a sticky event on every one of its streams.
import type { Fact } from '../support/facts.js';
import type { Tags } from './tags.js';
import { declareEvent } from './vocabulary.js';
import type { EventKind } from './vocabulary.js';

/** A chapter or the like, with the ones inside it. */
export interface TocEntry {
  /** Where it begins in the media. */
  readonly start: number;
  /** Where it ends, if that is known. */
  readonly stop?: number;
  /** Its title and the like. */
  readonly tags: Tags;
  /** Its parts. */
  readonly entries?: readonly TocEntry[];
}

/** A file inside a file, such as a font that its subtitles need. */
export interface Attachment {
  /** Its file name. */
  readonly name: string;
  /** Such as `font/ttf`. */
  readonly mediaType: string;
  /** What it is for, if the file says. */
  readonly description?: string;
  /** Its content. */
  readonly data: Uint8Array;
}

/** Something in a file that its demuxer does not pass on, such as a camera's track of GPS data. */
export interface Omission {
  /** What a file loses without it. */
  readonly fact: Fact;
  /** For people, such as `the data track gpmd`. */
  readonly description: string;
}

/** The chapters of a file, in stream time: GStreamer's TOC event. */
export const Chapters: EventKind<readonly TocEntry[], 'sticky'> = declareEvent('padlink/chapters', 'sticky');

/** The files that are attached to a file. */
export const Attachments: EventKind<readonly Attachment[], 'sticky'> = declareEvent('padlink/attachments', 'sticky');

/** What a file holds that no pad carries. Playing needs none of it, and a muxer reports it as lost. */
export const Omissions: EventKind<readonly Omission[], 'sticky'> = declareEvent('padlink/omissions', 'sticky');
