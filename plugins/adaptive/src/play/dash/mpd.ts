import { MediaError } from '@padlink/plugin-sdk';
import type { StreamType } from '@padlink/plugin-sdk';
import type { Loaded } from '@padlink/plugin-sdk/adaptive';
import { codecIn } from '../codecs.js';
import { resolveUri } from '../text.js';
import { childrenOf, dateOf, durationOf, inherited, integerOf, nameOf, readXml, type Node } from './xml.js';

const MOST = { periods: 10_000, representations: 100_000, mirrors: 8 };
const TRICK_MODE = 'http://dashif.org/guidelines/trickmode';
const TEXT_FILE = /^text\/(vtt|srt|plain)|subrip/;

/** One encoding in one period. */
export interface Representation {
  readonly id: string;
  readonly bitrate: number;
  readonly width: number | undefined;
  readonly height: number | undefined;
  readonly type: StreamType | undefined;
  /** The caps of its codec, and whether that is WebVTT in plain files. */
  readonly codec: string | undefined;
  readonly isTextFile: boolean;
  readonly mimeType: string | undefined;
  readonly setId: string | undefined;
  /** The place of its adaptation set in the period. */
  readonly set: number;
  readonly language: string | undefined;
  readonly label: string | undefined;
  readonly roles: readonly string[];
  readonly keyframesOnly: boolean;
  /** The DRM schemes that protect it. */
  readonly protection: readonly string[];
  readonly bases: readonly string[];
  /** Its period, its adaptation set and itself. */
  readonly nodes: readonly Node[];
}

/** Its times are nanoseconds of the presentation, which in a live one may count from 1970. */
export interface Period {
  readonly id: string | undefined;
  readonly start: bigint;
  readonly end: bigint | undefined;
  readonly representations: readonly Representation[];
}

export interface Mpd {
  readonly isDynamic: boolean;
  /** In milliseconds since 1970. */
  readonly availableFrom: number;
  readonly updatePeriod: number | undefined;
  readonly depth: bigint | undefined;
  readonly delay: number | undefined;
  readonly minBufferTime: number;
  /** Where to load it from next. */
  readonly location: string;
  readonly clocks: readonly { readonly scheme: string; readonly value: string }[];
  readonly periods: readonly Period[];
}

function basesBelow(node: Node, above: readonly string[]): readonly string[] {
  const own = childrenOf(node, 'BaseURL').slice(0, MOST.mirrors);
  if (own.length === 0) return above;
  const all = above.flatMap((base) => own.map(({ text }) => resolveUri(text.trim(), base)));
  return [...new Set(all)].slice(0, MOST.mirrors);
}

function typeOf(nodes: readonly Node[]): StreamType | undefined {
  const codecs = inherited(nodes, 'codecs');
  const [video, audio, text] = (['video', 'audio', 'text'] as const).map((type) => codecIn(codecs, type));
  if (video && audio) return 'unknown';
  const stated = inherited(nodes, 'contentType') ?? inherited(nodes, 'mimeType')?.split('/')[0];
  if (video ?? audio) return video ? 'video' : 'audio';
  if (text ?? /ttml|subrip/.test(inherited(nodes, 'mimeType') ?? '')) return 'text';
  return stated === 'video' || stated === 'audio' || stated === 'text' ? stated : undefined;
}

function representationsIn(period: Node, set: Node, place: number, bases: readonly string[]): Representation[] {
  const schemesOf = (node: Node, name: string): string[] =>
    childrenOf(node, name).map((each) => inherited([each], 'schemeIdUri') ?? '');
  const shared = {
    setId: inherited([set], 'id'),
    set: place,
    label: childrenOf(set, 'Label').at(0)?.text.trim() ?? inherited([set], 'label'),
    roles: [...childrenOf(set, 'Role'), ...childrenOf(set, 'Accessibility')].map(
      (each) => inherited([each], 'value') ?? '',
    ),
  };
  const [essentials, protection] = ['EssentialProperty', 'ContentProtection'].map((name) => schemesOf(set, name));
  return childrenOf(set, 'Representation').map((node) => {
    const own = [set, node];
    const number = (name: string): number | undefined => Math.max(0, Number(integerOf(own, name) ?? 0)) || undefined;
    const type = typeOf(own);
    const mimeType = inherited(own, 'mimeType');
    return {
      ...shared,
      id: inherited([node], 'id') ?? '',
      bitrate: number('bandwidth') ?? 0,
      width: number('width'),
      height: number('height'),
      type,
      codec: type && codecIn(inherited(own, 'codecs'), type === 'unknown' ? 'video' : type),
      isTextFile: TEXT_FILE.test(mimeType ?? ''),
      mimeType,
      language: inherited(own, 'lang')?.replace(/^und$/, '') || undefined,
      keyframesOnly: [...essentials, ...schemesOf(node, 'EssentialProperty')].includes(TRICK_MODE),
      protection: [...protection, ...schemesOf(node, 'ContentProtection')],
      bases: basesBelow(node, bases),
      nodes: [period, set, node],
    };
  });
}

/** A period with no start follows the one before. If that has no length either, it is only announced. */
function periodsOf(root: Node, bases: readonly string[]): Period[] {
  const nodes = childrenOf(root, 'Period');
  if (nodes.length > MOST.periods) throw new MediaError('unsupported', `the manifest has over ${MOST.periods} periods`);
  const periods: Period[] = [];
  let count = 0;
  for (const node of nodes) {
    const before = periods.at(-1);
    const start = durationOf(node, 'start') ?? (before ? before.end : 0n);
    if (start === undefined) continue;
    if (before && (before.end === undefined || before.end > start))
      periods[periods.length - 1] = { ...before, end: start };
    const duration = durationOf(node, 'duration');
    const own = basesBelow(node, bases);
    const representations = childrenOf(node, 'AdaptationSet').flatMap((set, place) =>
      representationsIn(node, set, place, basesBelow(set, own)),
    );
    if ((count += representations.length) > MOST.representations)
      throw new MediaError('unsupported', `the manifest has over ${MOST.representations} representations`);
    if (representations.length === 0 && Object.keys(node.attributes).some((name) => name.endsWith(':href')))
      if (!Object.values(node.attributes).some((value) => value.includes('resolve-to-zero')))
        throw new MediaError(
          'unsupported',
          'a period of the manifest is in another file (XLink), which is not followed',
        );
    periods.push({
      id: inherited([node], 'id'),
      start,
      end: duration === undefined ? undefined : start + duration,
      representations,
    });
  }
  const last = periods.pop();
  const total = durationOf(root, 'mediaPresentationDuration');
  // Some count the length from the first period, which need not start at zero.
  const end = total && last && total <= last.start ? (periods.at(0) ?? last).start + total : total;
  if (last) periods.push({ ...last, end: last.end ?? (end || undefined) });
  return periods.filter(
    ({ start, end, representations }) => representations.length > 0 && (end === undefined || end > start),
  );
}

export function readMpd({ bytes, uri }: Loaded): Mpd {
  const root = readXml(bytes);
  if (nameOf(root) !== 'MPD') throw new MediaError('corrupt', 'the manifest is not DASH');
  const time = (name: string): number | undefined => {
    const duration = durationOf(root, name);
    return duration === undefined ? undefined : Number(duration);
  };
  const location = childrenOf(root, 'Location').at(0)?.text.trim();
  return {
    isDynamic: inherited([root], 'type') === 'dynamic',
    availableFrom: dateOf(inherited([root], 'availabilityStartTime')) ?? 0,
    updatePeriod: time('minimumUpdatePeriod'),
    depth: durationOf(root, 'timeShiftBufferDepth'),
    delay: time('suggestedPresentationDelay'),
    minBufferTime: time('minBufferTime') ?? 0,
    location: location ? resolveUri(location, uri) : uri,
    clocks: childrenOf(root, 'UTCTiming').map((node) => ({
      scheme: inherited([node], 'schemeIdUri') ?? '',
      value: inherited([node], 'value') ?? '',
    })),
    periods: periodsOf(root, basesBelow(root, [uri])),
  };
}
