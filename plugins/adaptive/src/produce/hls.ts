import { MILLISECOND, SECOND, type StreamFlag } from '@padlink/plugin-sdk';
import { uriOf } from './names.js';
import type { Presentation } from './presentation.js';
import { endOf, type Part, type Period, type Rendition } from './rendition.js';

/** How far behind the end a player of parts is to stay, in parts. Three is the least that Apple's players take. */
const HOLD_BACK = 3;
const GROUPS = { audio: 'audio', text: 'subtitles' };
const DIALOGUE = 'public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound';
const DESCRIBES = 'public.accessibility.describes-video';
const CHARACTERISTICS: Partial<Record<StreamFlag, string>> = {
  'hearing-impaired': DIALOGUE,
  captions: DIALOGUE,
  'visually-impaired': DESCRIBES,
  descriptions: DESCRIBES,
};

/** The addresses under which segments and headers are served, if not beside their playlist. */
export interface Roots {
  readonly segments?: string;
  readonly init?: string;
}

type Line = string | false | undefined;

const seconds = (time: number): string => (time / SECOND).toFixed(6).replace(/0{1,3}$/, '');
/** A quoted string has no escapes, so it cannot hold its own quotes. */
const quoted = (text: string | undefined): Line => text && `"${text.replaceAll('"', "'")}"`;
const textOf = (lines: readonly Line[]): string => `#EXTM3U\n${lines.filter(Boolean).join('\n')}\n`;

function tag(name: string, attributes: Record<string, Line | number>): string {
  const given = Object.entries(attributes).filter(([, value]) => value);
  return `#EXT-X-${name}:${given.map(([key, value]) => `${key}=${value}`).join()}`;
}

/** The playlist of one rendition. */
export function mediaPlaylist(presentation: Presentation, rendition: Rendition, roots: Roots = {}): string {
  const { layout, longest, epoch, grows } = presentation;
  const { names, count, type } = rendition;
  // A playlist states no start, and hls.js stalls at a segment of sound that is over before the first picture.
  const zero = presentation.lead?.start ?? 0;
  const segments = rendition.segments.filter(
    (each) => type !== 'audio' || each.number === count - 1 || endOf(each) > zero,
  );
  const { ended } = type === 'text' ? presentation : rendition;
  const uri = (name: string, root = roots.segments): string => uriOf(name, names.playlist ?? '', root);
  const partTarget = Math.ceil(Math.max(layout.partTime, longest.part) / MILLISECOND - 0.01) * MILLISECOND;
  const partLine = ({ name, duration, isIndependent }: Part): string =>
    tag('PART', { DURATION: seconds(duration), URI: quoted(uri(name)), INDEPENDENT: isIndependent && 'YES' });
  const dateLine = (time: number): Line =>
    epoch !== undefined && `#EXT-X-PROGRAM-DATE-TIME:${new Date(epoch + time / MILLISECOND).toISOString()}`;
  const mapLine = ({ init }: Period): Line => init && tag('MAP', { URI: quoted(uri(init, roots.init)) });
  // Players match renditions by their count of these, so a period in which this one had nothing gets its tag too.
  const breakLines = (from: Period, to: Period): Line[] => [
    ...Array<string>(to.number - from.number).fill('#EXT-X-DISCONTINUITY'),
    to.init !== from.init && mapLine(to),
  ];
  const [{ period: first }] = segments;
  const isOpen = layout.partTime > 0 && !ended;
  return textOf([
    `#EXT-X-VERSION:${names.init ? 6 : 3}`,
    `#EXT-X-TARGETDURATION:${presentation.target / SECOND}`,
    layout.partTime > 0 && tag('SERVER-CONTROL', { 'PART-HOLD-BACK': seconds(HOLD_BACK * partTarget + MILLISECOND) }),
    layout.partTime > 0 && tag('PART-INF', { 'PART-TARGET': seconds(partTarget) }),
    `#EXT-X-MEDIA-SEQUENCE:${count - segments.length}`,
    first.number > 0 && `#EXT-X-DISCONTINUITY-SEQUENCE:${first.number}`,
    layout.window === 0 && `#EXT-X-PLAYLIST-TYPE:${grows ? 'EVENT' : 'VOD'}`,
    mapLine(first),
    ...segments.flatMap(({ number, start, duration, parts, period }, index) => [
      ...breakLines(segments[index - 1]?.period ?? first, period),
      dateLine(start),
      ...parts.map(partLine),
      `#EXTINF:${seconds(duration)},`,
      uri(names.segment(number)),
    ]),
    ...breakLines(segments[segments.length - 1].period, rendition.period),
    // The open segment is dated before it has a part: hls.js gives up on a playlist of parts that ends in a URI.
    isOpen && dateLine(endOf(segments[segments.length - 1])),
    ...rendition.parts.map(partLine),
    ended && '#EXT-X-ENDLIST',
  ]);
}

/** What a menu calls each of some renditions. No two names are the same. */
function menuOf(group: readonly Rendition[]): string[] {
  const names: string[] = [];
  for (const { id, description } of group) {
    const { title, language } = description;
    const spoken =
      language && new Intl.DisplayNames([language, 'en'], { type: 'language' }).of(language.split(/-\w-/)[0]);
    const wanted = (title || spoken || id).replaceAll('"', "'");
    let name = wanted;
    for (let number = 2; names.includes(name); number++) name = `${wanted} ${number}`;
    names.push(name);
  }
  return names;
}

function mediaTags(group: readonly Rendition[], type: 'audio' | 'text', uri: (of: Rendition) => Line): string[] {
  const menu = menuOf(group);
  const chosen = new Set<string>();
  return group.map((rendition, i) => {
    const { language, flags, channels, isPreferred } = rendition.description;
    const isForced = type === 'text' && flags.includes('forced');
    const isDefault = i === 0 && (type === 'audio' || (isPreferred && !isForced));
    const characteristics = [...new Set(flags.flatMap((flag) => CHARACTERISTICS[flag] ?? []))].join();
    // A player must be able to tell apart those that it may choose by itself.
    const kind = [language, isForced, characteristics].join();
    const isAutomatic = isDefault || (!chosen.has(kind) && !flags.includes('commentary'));
    if (isAutomatic) chosen.add(kind);
    return tag('MEDIA', {
      TYPE: GROUPS[type].toUpperCase(),
      'GROUP-ID': quoted(GROUPS[type]),
      NAME: quoted(menu[i]),
      LANGUAGE: quoted(language),
      DEFAULT: isDefault ? 'YES' : 'NO',
      AUTOSELECT: isAutomatic ? 'YES' : 'NO',
      FORCED: isForced && 'YES',
      CHARACTERISTICS: quoted(characteristics),
      CHANNELS: quoted(channels?.toString()),
      URI: uri(rendition),
    });
  });
}

/** The playlist named `name` that lists the renditions. */
export function multivariantPlaylist(presentation: Presentation, name: string): string {
  const [videos, audios, texts] = (['video', 'audio', 'text'] as const).map((type) => presentation.ofType(type));
  const variants = videos.length > 0 ? videos : audios.slice(0, 1);
  const uri = ({ names }: Rendition): string => uriOf(names.playlist ?? '', name);
  const uriIfApart = (rendition: Rendition): Line => !variants.includes(rendition) && quoted(uri(rendition));
  const variantLines = (variant: Rendition): string[] => {
    const { frameRate = variant.frameRate, pixelAspect = 1, range } = variant.description;
    const { width, height } = variant.header ?? {};
    const groups = [variant.type === 'video' ? [variant] : [], audios, texts];
    const sum = (rateOf: (rendition: Rendition) => number): number =>
      groups.reduce((total, group) => total + Math.max(0, ...group.map(rateOf)), 0);
    const attributes = {
      BANDWIDTH: sum((rendition) => rendition.peakBitRate(presentation.target)),
      'AVERAGE-BANDWIDTH': sum(({ averageBitRate }) => averageBitRate),
      CODECS: quoted([...new Set(groups.flat().flatMap(({ header }) => header?.codec ?? []))].join()),
      RESOLUTION: width && `${Math.round(width * (Number(pixelAspect) || 1))}x${height}`,
      'FRAME-RATE': width && Number(frameRate).toFixed(3),
      'VIDEO-RANGE': range,
      AUDIO: audios.length > 0 && quoted(GROUPS.audio),
      SUBTITLES: texts.length > 0 && quoted(GROUPS.text),
    };
    return [tag('STREAM-INF', attributes), uri(variant)];
  };
  return textOf([
    videos.every(({ hasLeadingFrames }) => !hasLeadingFrames) && '#EXT-X-INDEPENDENT-SEGMENTS',
    ...mediaTags(audios, 'audio', uriIfApart),
    ...mediaTags(texts, 'text', uriIfApart),
    ...variants.flatMap(variantLines),
  ]);
}
