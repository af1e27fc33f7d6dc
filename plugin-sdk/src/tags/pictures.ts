import type { Tags, TagValue } from '@padlink/core';

/** A picture among the tags of a file. */
export interface TagPicture {
  /** What it shows, as ID3 and FLAC number that: 3 is the front cover, and 4 the back. */
  readonly type: number;
  /** Its caption, or empty. */
  readonly description: string;
  /** The image file. */
  readonly data: Uint8Array;
}

const FRONT_COVER = 3;

/** By their numbers. */
export const PICTURE_TYPES: readonly string[] =
  `other icon other-icon front-cover back-cover leaflet-page medium lead-artist
artist conductor band-orchestra composer lyricist recording-location during-recording during-performance video-capture fish
illustration band-artist-logo publisher-studio-logo`.split(/\s+/);

const SIGNATURES = { png: /^\x89PNG/, jpeg: /^\xff\xd8/, gif: /^GIF8/, bmp: /^BM/, webp: /^RIFF.{4}WEBP/s };

/** Such as `image/png`. */
export function mediaTypeOf(data: Uint8Array): string {
  const start = String.fromCharCode(...data.subarray(0, 12));
  return `image/${Object.entries(SIGNATURES).find(([, signature]) => signature.test(start))?.[0] ?? ''}`;
}

/** The one to show is `image`, and the others are named after their types, as in `image-back-cover`. */
export function pictureTags(pictures: readonly TagPicture[]): Tags {
  const main = pictures.find(({ type }) => type === FRONT_COVER) ?? pictures.at(0);
  if (!main) return {};
  const tags: Record<string, TagValue | TagValue[]> = { image: main.data };
  const typeOf = ({ type }: TagPicture): string => PICTURE_TYPES[type] ?? 'other';
  const single = (values: TagValue[]): TagValue | TagValue[] => (values.length === 1 ? values[0] : values);
  if (main.type !== FRONT_COVER) tags['image-type'] = typeOf(main);
  if (main.description) tags['image-description'] = main.description;
  for (const type of new Set(pictures.map(typeOf))) {
    const alike = pictures.filter((picture) => picture !== main && typeOf(picture) === type);
    const descriptions = alike.map(({ description }) => description);
    if (alike.length > 0) tags[`image-${type}`] = single(alike.map(({ data }) => data));
    if (descriptions.some(Boolean)) tags[`image-${type}-description`] = single(descriptions);
  }
  return tags;
}

/** The pictures among tags, with the one to show first. */
export function picturesOf(tags: Tags): TagPicture[] {
  const under = (name: string, type: number): TagPicture[] => {
    const descriptions = [tags[`${name}-description`] ?? []].flat();
    return [tags[name] ?? []]
      .flat()
      .flatMap((data, i) =>
        data instanceof Uint8Array ? { type, description: String(descriptions[i] ?? ''), data } : [],
      );
  };
  const stated = PICTURE_TYPES.indexOf(String(tags['image-type']));
  return [
    ...under('image', stated < 0 ? FRONT_COVER : stated),
    ...PICTURE_TYPES.flatMap((name, type) => under(`image-${name}`, type)),
  ];
}

/** Whether a tag is a picture or says something of one. */
export function isPictureTag(name: string): boolean {
  const type = /^image(?:-(.+?))??(?:-description)?$/.exec(name);
  return type !== null && (!type[1] || type[1] === 'type' || PICTURE_TYPES.includes(type[1]));
}
