import { MILLISECOND, SECOND, type StreamFlag } from '@padlink/plugin-sdk';
import { uriOf } from './names.js';
import type { Presentation } from './presentation.js';
import { endOf, type Rendition } from './rendition.js';

/** How far behind the end a player of a live stream is to stay, in segments, if its window has room for that. */
const HOLD_BACK = 3;
const TRANSFERS = { PQ: 16, HLG: 18 };
const ROLES: Partial<Record<StreamFlag, string>> = {
  forced: 'forced-subtitle',
  'hearing-impaired': 'caption',
  captions: 'caption',
  'visually-impaired': 'description',
  descriptions: 'description',
};

/** What an MPD says beside its presentation. Times are nanoseconds. */
export interface MpdSettings {
  readonly name: string;
  readonly baseUrl?: string;
  readonly isDynamic: boolean;
  readonly updatePeriod: number;
  readonly minBufferTime: number;
}

/** Lines of XML, or nothing. */
type Xml = readonly string[];
type Attributes = Record<string, string | number | false | undefined>;

const escaped = (text: string): string => text.replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const durationOf = (time: number): string => `PT${Number((time / SECOND).toFixed(6))}S`;

function node(name: string, attributes: Attributes, ...children: Xml[]): Xml {
  const given = Object.entries(attributes).filter(([, value]) => value !== undefined && value !== false);
  const head = name + given.map(([key, value]) => ` ${key}="${escaped(String(value))}"`).join('');
  const inside = children.flat().map((line) => `  ${line}`);
  return inside.length === 0 ? [`<${head}/>`] : [`<${head}>`, ...inside, `</${name}>`];
}

function textNode(name: string, text: string | undefined): Xml {
  return text ? [`<${name}>${escaped(text)}</${name}>`] : [];
}

function descriptor(name: string, schemeIdUri: string, value: string | number | undefined): Xml {
  return value === undefined ? [] : node(name, { schemeIdUri, value });
}

function timeline({ segments }: Rendition, ticksOf: (time: number) => number): Xml {
  const runs: { t?: number; d: number; r?: number }[] = [];
  for (const segment of segments) {
    const last = runs.at(-1);
    const d = Math.max(1, ticksOf(endOf(segment)) - ticksOf(segment.start));
    if (last?.d === d) last.r = (last.r ?? 0) + 1;
    else runs.push({ t: last ? undefined : ticksOf(segment.start), d });
  }
  return node(
    'SegmentTimeline',
    {},
    runs.flatMap((run) => node('S', run)),
  );
}

/** Whether a player can change from one rendition to another wherever a segment ends. */
function areAligned(group: readonly Rendition[]): boolean {
  const starts = new Map(group[0].segments.map(({ number, start }) => [number, start]));
  return group.every(({ segments }) =>
    segments.every(({ number, start }) => Math.abs((starts.get(number) ?? start) - start) < MILLISECOND),
  );
}

/** The running time that is zero in the MPD. A dynamic one keeps the zero of its clock. */
export function zeroOf(presentation: Presentation, { isDynamic }: MpdSettings): number {
  return isDynamic ? 0 : presentation.extent.start;
}

function representation(presentation: Presentation, rendition: Rendition, settings: MpdSettings): Xml {
  const { id, type, names, header, description, count, segments } = rendition;
  const bandwidth = rendition.peakBitRate(presentation.target);
  if (!header)
    return node('Representation', { id, bandwidth }, textNode('BaseURL', uriOf(names.whole ?? '', settings.name)));
  const { codec, timescale, width, height } = header;
  const { frameRate, pixelAspect, sampleRate, channels } = description;
  const ticksOf = (time: number): number => Math.round((time / SECOND) * timescale);
  const template = {
    timescale,
    presentationTimeOffset: ticksOf(zeroOf(presentation, settings)) || undefined,
    initialization: uriOf(names.init ?? '', settings.name),
    media: uriOf(names.segment(0), settings.name).replace(/0(?=\.\w+$)/, () => '$Number$'),
    startNumber: count - segments.length,
  };
  const pictures = type === 'video' && {
    width,
    height,
    sar: pixelAspect?.numerator ? `${pixelAspect.numerator}:${pixelAspect.denominator}` : undefined,
    frameRate: frameRate && `${frameRate.numerator}/${frameRate.denominator}`,
  };
  return node(
    'Representation',
    // Browsers have known Opus and FLAC longest by their names in lower case.
    {
      id,
      codecs: type === 'audio' ? codec.toLowerCase() : codec,
      bandwidth,
      ...pictures,
      audioSamplingRate: sampleRate,
    },
    descriptor('AudioChannelConfiguration', 'urn:mpeg:dash:23003:3:audio_channel_configuration:2011', channels),
    node('SegmentTemplate', template, timeline(rendition, ticksOf)),
  );
}

/** The renditions among which a player changes by itself: pictures in one codec and range. Any other is alone. */
function groupsOf(presentation: Presentation, hasText: boolean): Rendition[][] {
  const groups = new Map<string, Rendition[]>();
  for (const type of ['video', 'audio', ...(hasText ? (['text'] as const) : [])] as const)
    for (const rendition of presentation.ofType(type)) {
      const { id, header, description } = rendition;
      const key = type === 'video' ? `${header?.codec.slice(0, 4)} ${description.range}` : id;
      groups.set(key, [...(groups.get(key) ?? []), rendition]);
    }
  return [...groups.values()];
}

function adaptationSet(presentation: Presentation, group: readonly Rendition[], settings: MpdSettings): Xml {
  const [first] = group;
  const { type, description } = first;
  const { language, title, flags, range, isPreferred } = description;
  const isMain = type === 'video' || (presentation.ofType(type)[0] === first && (type === 'audio' || isPreferred));
  const roles = new Set([
    ...(isMain ? ['main'] : type === 'audio' ? ['alternate'] : []),
    ...(type === 'text' && !flags.includes('forced') ? ['subtitle'] : []),
    ...flags.flatMap((flag) => ROLES[flag] ?? []),
  ]);
  const isClosed = type !== 'text' && group.every(({ hasLeadingFrames }) => !hasLeadingFrames);
  const attributes = {
    id: presentation.renditions.indexOf(first),
    contentType: type,
    mimeType: type === 'text' ? 'text/vtt' : `${type}/mp4`,
    lang: language,
    segmentAlignment: isClosed && areAligned(group) && 'true',
    startWithSAP: isClosed && 1,
  };
  return node(
    'AdaptationSet',
    attributes,
    descriptor('SupplementalProperty', 'urn:mpeg:mpegB:cicp:TransferCharacteristics', range && TRANSFERS[range]),
    textNode('Label', title),
    ...[...roles].map((role) => descriptor('Role', 'urn:mpeg:dash:role:2011', role)),
    ...group.map((rendition) => representation(presentation, rendition, settings)),
  );
}

/** The MPD of a presentation. `now` is the wall-clock time in milliseconds. */
export function mpdOf(presentation: Presentation, settings: MpdSettings, now: number): string {
  const { layout, longest, epoch = now, lag, extent, depth } = presentation;
  const isLive = settings.isDynamic && !presentation.ended;
  const publishTime = new Date(now).toISOString();
  const segmentTime = Math.max(layout.segmentTime, longest.segment);
  const live = {
    availabilityStartTime: new Date(epoch).toISOString(),
    publishTime,
    minimumUpdatePeriod: durationOf(settings.updatePeriod || layout.segmentTime),
    timeShiftBufferDepth: layout.window > 0 && durationOf(Math.max(layout.window * layout.segmentTime, depth) + lag),
    suggestedPresentationDelay: durationOf(Math.min(HOLD_BACK, (layout.window || Infinity) - 0.5) * segmentTime + lag),
  };
  const attributes = {
    xmlns: 'urn:mpeg:dash:schema:mpd:2011',
    profiles: 'urn:mpeg:dash:profile:isoff-live:2011',
    type: isLive ? 'dynamic' : 'static',
    ...(isLive ? live : { mediaPresentationDuration: durationOf(extent.end - zeroOf(presentation, settings)) }),
    // A stated bandwidth suffices only for a player that buffers a whole segment.
    minBufferTime: durationOf(Math.max(settings.minBufferTime, longest.segment)),
  };
  const sets = groupsOf(presentation, !settings.isDynamic).map((group) => adaptationSet(presentation, group, settings));
  const mpd = node(
    'MPD',
    attributes,
    textNode('BaseURL', settings.baseUrl),
    node('Period', { id: 0, start: 'PT0S' }, ...sets),
    // Without a clock of the MPD's own, players ask a public time server or trust theirs.
    descriptor('UTCTiming', 'urn:mpeg:dash:utc:direct:2014', isLive ? publishTime : undefined),
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n${mpd.join('\n')}\n`;
}
