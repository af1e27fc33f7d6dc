import { Attachments, Chapters, Omissions } from '@padlink/core';
import type { EventKind, Fact, Pad, Tags } from '@padlink/core';
import { streamTypeOf } from '@padlink/core/plugin';
import { PICTURE_TYPES, picturesOf } from '../tags/pictures.js';
import { placeOf } from '../tags/place.js';
import { factOfTag, filterTags, lastingTags } from '../tags/statement.js';
import { chaptersOver } from '../tags/timeline.js';
import type { FactReaders, Statement } from './stated.js';

/** What the latest sticky event of a kind says at a pad. */
export function valueAt<Value>(pad: Pad, kind: EventKind<Value, 'sticky'>): Value | undefined {
  for (const event of pad.stickyEvents) if (kind.is(event)) return event.value;
  return undefined;
}

/** The latest tags at a pad. */
export function tagsAt(pad: Pad, scope: 'stream' | 'global'): Tags {
  return pad.stickyEvents.filter((event) => event.type === 'tag').find((event) => event.scope === scope)?.tags ?? {};
}

export function isVideoAt({ caps }: Pad): boolean {
  return caps !== undefined && streamTypeOf(caps) === 'video';
}

const some = <Item>(items: readonly Item[] | undefined): readonly Item[] | undefined =>
  items?.length ? items : undefined;

/** The facts in tags that `lastingTags` gave. Pictures go by their types. */
export function factsOfTags(tags: Tags): Map<Fact, unknown> {
  const others = filterTags(tags, (name) => factOfTag(name) === 'tags');
  const values: [Fact, unknown][] = [
    ['tags', Object.keys(others).length > 0 ? others : undefined],
    ['date', tags['creation-time']],
    ['location', placeOf(tags)],
    ['cover', some(picturesOf(tags).map(({ type }) => PICTURE_TYPES[type]))],
    ['language', tags['language-code']],
    ['timecode', tags.timecode],
  ];
  return new Map(values.filter(([, value]) => value !== undefined));
}

function tagged(fact: Fact): (statement: Statement) => unknown {
  return ({ streamTags, fileTags }) => {
    const own = filterTags(lastingTags(streamTags), (name) => name !== 'title');
    return factsOfTags({ ...lastingTags(fileTags), ...own }).get(fact);
  };
}

/** What a file says about the work and its tracks. */
export const DESCRIPTION: FactReaders = {
  tags: tagged('tags'),
  date: tagged('date'),
  location: tagged('location'),
  cover: tagged('cover'),
  language: tagged('language'),
  timecode: (statement) => (isVideoAt(statement.pad) ? tagged('timecode')(statement) : undefined),
  'track-title': ({ streamTags, fileTags }) => (streamTags.title === fileTags.title ? undefined : streamTags.title),
  'track-flags': ({ pad }) => some(pad.stream?.flags),
  chapters({ pad }) {
    const { segment } = pad;
    const chapters = valueAt(pad, Chapters) ?? [];
    const playing = segment?.format === 'time' ? chaptersOver([{ segment, chapters }], 0) : chapters;
    return some(playing.map(({ tags }) => tags.title ?? 'untitled'));
  },
  attachments({ pad, fileTags }) {
    // An attached picture that serves as the cover is judged as that.
    const covers = picturesOf(fileTags);
    const files = valueAt(pad, Attachments)?.filter(
      ({ data }) => !covers.some((cover) => Buffer.compare(cover.data, data) === 0),
    );
    return some(files?.map(({ name, mediaType }) => (/font|opentype/.test(mediaType) ? `the font ${name}` : name)));
  },
  stream: ({ pad }) =>
    some(valueAt(pad, Omissions)?.flatMap(({ fact, description }) => (fact === 'stream' ? description : []))),
};
