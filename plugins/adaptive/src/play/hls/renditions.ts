import { Caps, MediaError } from '@padlink/plugin-sdk';
import type { StreamFlag, StreamType } from '@padlink/plugin-sdk';
import type { Loaded, Loader, Rendition } from '@padlink/plugin-sdk/adaptive';
import { codecIn, CUES } from '../codecs.js';
import { groupBy } from '../group-by.js';
import { resolveUri } from '../text.js';
import { attributesOf, numberOf, readTags, type Attributes, type Tag } from './tags.js';
import { HlsVariant, type Group } from './variant.js';

/** What stands for the format of a stream whose playlist names no codec. */
const UNKNOWN = 'application/octet-stream';
const MOST_PLAYLISTS = 10_000;
const CHARACTERISTICS: readonly (readonly [string, StreamFlag])[] = [
  ['describes-video', 'visually-impaired'],
  ['describes-music-and-sound', 'hearing-impaired'],
];

/** Each variant's attributes, with the URI that follows its tag. */
function variantsIn(tags: readonly Tag[]): Attributes[] {
  const variants: Attributes[] = [];
  let pending: Attributes | undefined;
  for (const tag of tags) {
    if (tag.name === 'STREAM-INF') pending = attributesOf(tag);
    if (tag.name !== '' || !pending) continue;
    variants.push({ ...pending, URI: tag.value });
    pending = undefined;
  }
  return variants;
}

const bitrateOf = ({ BANDWIDTH }: Attributes): number => Math.round(numberOf(BANDWIDTH) ?? 0);
const isSoundOnly = ({ CODECS, RESOLUTION }: Attributes): boolean =>
  !RESOLUTION && !codecIn(CODECS, 'video') && codecIn(CODECS, 'audio') !== undefined;

class Multivariant {
  readonly #variants: Attributes[];
  readonly #media: Attributes[];
  readonly #scans: Attributes[];

  constructor(
    tags: readonly Tag[],
    private readonly base: string,
    private readonly group: Group,
  ) {
    const named = (name: string): Attributes[] => tags.filter((tag) => tag.name === name).map(attributesOf);
    this.#variants = variantsIn(tags);
    this.#media = named('MEDIA');
    this.#scans = named('I-FRAME-STREAM-INF').filter(({ URI }) => URI);
    const count = this.#variants.length + this.#media.length + this.#scans.length;
    if (count > MOST_PLAYLISTS) throw new MediaError('unsupported', `the playlist names over ${MOST_PLAYLISTS} others`);
  }

  get renditions(): Rendition[] {
    return [...this.#main(), ...this.#alternatives('AUDIO', 'audio'), ...this.#alternatives('SUBTITLES', 'text')];
  }

  #variantOf(attributes: Attributes, keyframesOnly?: boolean): HlsVariant {
    const [width, height] =
      /^(\d{1,5})x(\d{1,5})$/i
        .exec(attributes.RESOLUTION ?? '')
        ?.slice(1)
        .map(Number) ?? [];
    const traits = { bitrate: bitrateOf(attributes), width, height, keyframesOnly };
    return new HlsVariant(resolveUri(attributes.URI ?? '', this.base), traits, this.group);
  }

  /** Whether a variant's sound is all in playlists other than its own. */
  #hasSoundApart({ AUDIO }: Attributes): boolean {
    const members = this.#media.filter((media) => media.TYPE === 'AUDIO' && media['GROUP-ID'] === AUDIO);
    return members.length > 0 && members.every(({ URI }) => URI);
  }

  /** The variants that a decoder can switch between make one stream. That of the first one listed is played. */
  #main(): Rendition[] {
    const withPictures = this.#variants.filter((variant) => !isSoundOnly(variant));
    const variants =
      withPictures.length > 0 ? withPictures : this.#variants.filter((each) => !this.#hasSoundApart(each));
    const type = withPictures.length > 0 ? 'video' : 'audio';
    const usual = variants.map(({ CODECS }) => codecIn(CODECS, type)).find(Boolean);
    const kindOf = (each: Attributes): string =>
      `${codecIn(each.CODECS, type) ?? usual} ${each['VIDEO-RANGE'] ?? 'SDR'}`;
    return groupBy(variants, kindOf).map((kin, index) => {
      const isAlone =
        type === 'audio' ||
        kin.every((each) => this.#hasSoundApart(each) || (each.CODECS && !codecIn(each.CODECS, 'audio')));
      const distinct = groupBy(kin, ({ URI = '' }) => URI).map(
        (same) => same.toSorted((a, b) => bitrateOf(b) - bitrateOf(a))[0],
      );
      const scans = this.#scans.filter((each) => kindOf(each) === kindOf(kin[0]));
      return {
        id: index === 0 ? 'main' : `main-${index}`,
        type: isAlone ? type : 'unknown',
        caps: Caps.parse(codecIn(kin[0].CODECS, type) ?? usual ?? UNKNOWN),
        optional: index > 0,
        variants: [
          ...distinct.map((each) => this.#variantOf(each)),
          ...scans.map((each) => this.#variantOf(each, true)),
        ],
      };
    });
  }

  /** Groups hold the same renditions at several bit rates. That of the best variant plays, and the others stand in. */
  #alternatives(kind: 'AUDIO' | 'SUBTITLES', type: StreamType): Rendition[] {
    const usersOf = (media: Attributes): Attributes[] =>
      this.#variants.filter((each) => each[kind] === media['GROUP-ID']);
    const bestOf = (media: Attributes): number => Math.max(0, ...usersOf(media).map(bitrateOf));
    const codecOf = (media: Attributes): string | undefined =>
      usersOf(media)
        .map(({ CODECS }) => codecIn(CODECS, type))
        .find(Boolean);
    const listed = this.#media.filter(({ TYPE, URI }) => TYPE === kind && URI);
    const used = listed.filter((media) => usersOf(media).length > 0);
    const first = this.#variants.find((variant) => !isSoundOnly(variant)) ?? this.#variants[0];
    const hasOwnSound = type === 'audio' && first[kind] !== undefined && !this.#hasSoundApart(first);
    const kinds = groupBy(used.length > 0 ? used : listed, (media) =>
      [media.NAME, media.LANGUAGE, media.CHANNELS, codecOf(media)].join('\n'),
    );
    return kinds.map((kin, index) => {
      const [{ NAME, LANGUAGE, FORCED, CHARACTERISTICS: traits = '' }] = kin;
      const codec = codecOf(kin[0]);
      const isWebVtt = type === 'text' && !codec?.includes('ttml');
      const isDefault = kin.some(
        (media) => media.DEFAULT === 'YES' && (used.length === 0 || media['GROUP-ID'] === first[kind]),
      );
      const flags = CHARACTERISTICS.filter(([name]) => traits.includes(name)).map(([, flag]) => flag);
      return {
        id: `${type}-${index}`,
        type,
        caps: isWebVtt ? CUES : Caps.parse(codec ?? UNKNOWN),
        language: LANGUAGE || undefined,
        tags: NAME ? { title: NAME } : undefined,
        preferred: isDefault,
        flags: FORCED === 'YES' ? ['forced', ...flags] : flags,
        optional: (hasOwnSound && !isDefault) || (type === 'text' && !isWebVtt),
        variants: kin.toSorted((a, b) => bestOf(b) - bestOf(a)).map(({ URI }) => this.#variantOf({ URI })),
      };
    });
  }
}

/** What a playlist of either kind offers. */
export function renditionsOf(manifest: Loaded, loader: Loader, usesParts: boolean): Rendition[] {
  const { tags, variables } = readTags(manifest.bytes, manifest.uri);
  const group = { loader, variables, usesParts };
  if (variantsIn(tags).length > 0) return new Multivariant(tags, manifest.uri, group).renditions;
  if (tags.some(({ name }) => name === 'STREAM-INF'))
    throw new MediaError('corrupt', 'the playlist gives no variant a URI');
  const variant = new HlsVariant(manifest.uri, { bitrate: 0 }, group);
  variant.adopt(manifest);
  const isText = /\.(web)?vtt($|\?)/i.test(tags.find(({ name }) => name === '')?.value ?? '');
  return [
    { id: 'main', type: isText ? 'text' : 'unknown', caps: isText ? CUES : Caps.parse(UNKNOWN), variants: [variant] },
  ];
}
