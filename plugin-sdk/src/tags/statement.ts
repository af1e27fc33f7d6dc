import type { Fact, Tags, TagValue } from '@padlink/core';
import { isTechnical } from './keys.js';
import { isPictureTag } from './pictures.js';
import { COORDINATES } from './place.js';

/** Tags that tell how a stream is encoded or shown, and nothing of the work. */
const ABOUT_ENCODING =
  /^(.+-)?(codec|bitrate)$|^(container-format|encoder(-version)?|duration|image-orientation|timecode-(start|rate))$/;

const OWN_FACTS = new Map<string, Fact>([
  ['creation-time', 'date'],
  ['language-code', 'language'],
  ['timecode', 'timecode'],
  ...COORDINATES.map((name) => [name, 'location'] as const),
]);

/** The fact that a tag belongs to. */
export function factOfTag(name: string): Fact {
  return OWN_FACTS.get(name) ?? (isPictureTag(name) ? 'cover' : 'tags');
}

/** The tags that pass a test. */
export function filterTags(tags: Tags, test: (name: string, value: Tags[string]) => boolean): Tags {
  return Object.fromEntries(Object.entries(tags).filter(([name, value]) => test(name, value)));
}

/** The tags that stay true when media is written anew. Each `extended-comment` becomes a tag under its own key. */
export function lastingTags(tags: Tags): Tags {
  const { 'extended-comment': comments = [], ...named } = filterTags(tags, (name) => !ABOUT_ENCODING.test(name));
  const others = new Map<string, TagValue[]>();
  for (const comment of [comments].flat()) {
    const [, key = 'COMMENT', value = String(comment)] = /^([^=]+)=(.*)$/s.exec(String(comment)) ?? [];
    if (!isTechnical(key))
      others
        .set(key, others.get(key) ?? [])
        .get(key)
        ?.push(value);
  }
  const extended = Object.fromEntries([...others].map(([key, all]) => [key, all.length === 1 ? all[0] : all]));
  return filterTags({ ...extended, ...named }, (_, value) => value !== '');
}
