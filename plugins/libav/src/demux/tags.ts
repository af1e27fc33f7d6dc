import type { Tags } from '@padlink/plugin-sdk';
import type { Header, StreamFacts } from '../container/types.js';

/** GStreamer's names for the library's keys. */
// prettier-ignore
const TEXT_TAGS = new Map(Object.entries({
  title: 'title', artist: 'artist', album: 'album', album_artist: 'album-artist', composer: 'composer',
  performer: 'performer', conductor: 'conductor', genre: 'genre', comment: 'comment', description: 'description',
  copyright: 'copyright', license: 'license', publisher: 'publisher', encoder: 'encoder', encoded_by: 'encoded-by',
  lyrics: 'lyrics', isrc: 'isrc', keywords: 'keywords', date: 'datetime', language: 'language-code',
}));

/** Keys that hold a number, or two of them as in `3/12`. */
const NUMBER_TAGS = new Map(
  Object.entries({
    track: ['track-number', 'track-count'],
    tracktotal: ['track-count'],
    disc: ['album-disc-number', 'album-disc-count'],
    disctotal: ['album-disc-count'],
    replaygain_track_gain: ['replaygain-track-gain'],
    replaygain_track_peak: ['replaygain-track-peak'],
    replaygain_album_gain: ['replaygain-album-gain'],
    replaygain_album_peak: ['replaygain-album-peak'],
  }),
);

/** By the signs of the four numbers of a display matrix that turn and mirror. */
const ORIENTATIONS = new Map([
  ['0,1,-1,0', 'rotate-90'],
  ['-1,0,0,-1', 'rotate-180'],
  ['0,-1,1,0', 'rotate-270'],
  ['-1,0,0,1', 'flip-rotate-0'],
  ['0,-1,-1,0', 'flip-rotate-90'],
  ['1,0,0,-1', 'flip-rotate-180'],
  ['0,1,1,0', 'flip-rotate-270'],
]);

function translate(metadata: Readonly<Record<string, string>>): Record<string, Tags[string]> {
  const tags: Record<string, Tags[string]> = {};
  for (const [key, value] of Object.entries(metadata)) {
    const name = TEXT_TAGS.get(key.toLowerCase());
    if (name && value && !(name === 'language-code' && value === 'und')) tags[name] = value;
    const numbers = value.split('/').map(parseFloat);
    NUMBER_TAGS.get(key.toLowerCase())?.forEach((each, i) => {
      if (Number.isFinite(numbers[i])) tags[each] = numbers[i];
    });
  }
  return tags;
}

function orientationOf(matrix: Uint8Array): string | undefined {
  const numbers = new Int32Array(Uint8Array.from(matrix).buffer);
  return ORIENTATIONS.get([0, 1, 3, 4].map((i) => Math.sign(numbers[i])).join());
}

/** The tags of a whole file. Cover art is the tag `image`, still encoded. */
export function fileTags({ metadata, cover }: Header, container: string | undefined): Tags {
  return {
    ...translate(metadata),
    ...(container && { 'container-format': container }),
    ...(cover && { image: cover }),
  };
}

/** The tags of one stream. */
export function streamTags({ metadata, type, codecTitle, bitRate, displayMatrix }: StreamFacts): Tags {
  const orientation = displayMatrix && orientationOf(displayMatrix);
  return {
    ...translate(metadata),
    [`${type}-codec`]: codecTitle,
    ...(bitRate > 0 && { bitrate: bitRate }),
    ...(orientation && { 'image-orientation': orientation }),
  };
}
