import { Caps, MediaError } from '@padlink/plugin-sdk';
import type { StreamFlag } from '@padlink/plugin-sdk';
import type { Loaded, Loader, Rendition } from '@padlink/plugin-sdk/adaptive';
import { CUES, drmText } from '../codecs.js';
import { groupBy } from '../group-by.js';
import type { Period, Representation } from './mpd.js';
import { DashStream } from './stream.js';
import { DashVariant } from './variant.js';

const ROLES = new Map<string, StreamFlag>([
  ['commentary', 'commentary'],
  ['dub', 'dub'],
  ['caption', 'captions'],
  ['description', 'visually-impaired'],
  ['forced-subtitle', 'forced'],
  ['karaoke', 'karaoke'],
]);

/** The period whose streams are listed. It is the one that has the most, as an advertisement may have few. */
function modelOf({ mpd, now }: DashStream): Period | undefined {
  const begun = mpd.periods.filter(({ start }) => !mpd.isDynamic || start <= now);
  const setsOf = ({ representations }: Period): number => new Set(representations.map(({ set }) => set)).size;
  const lengthOf = ({ start, end = now }: Period): number => Number(end - start);
  return (begun.length > 0 ? begun : mpd.periods)
    .toSorted((a, b) => setsOf(b) - setsOf(a) || lengthOf(b) - lengthOf(a))
    .at(0);
}

/** Packagers may give each size an adaptation set of its own, so pictures are grouped by what a decoder can follow. */
function kindOf({ type, codec, mimeType, set, language, roles, label }: Representation): string {
  return [
    type,
    codec,
    mimeType,
    ...(type === 'video' ? [language, roles.filter((role) => role !== 'main'), label] : [set]),
  ].join('\n');
}

function renditionsIn({ representations }: Period, stream: DashStream): Rendition[] {
  const known = representations.filter(({ type }) => type !== undefined);
  const clear = known.filter(({ protection }) => protection.length === 0);
  const locked = known.find(({ type }) => !clear.some((each) => each.type === type));
  if (locked) throw new MediaError('unsupported', drmText(locked.protection), { details: { drm: true } });
  const kinds = groupBy(
    clear.filter(({ keyframesOnly }) => !keyframesOnly),
    kindOf,
  );
  return kinds.map((kin, index) => {
    const [{ type = 'unknown', codec, mimeType, isTextFile, language, label, roles }] = kin;
    const scans = clear.filter((each) => each.keyframesOnly && each.codec === codec && each.mimeType === mimeType);
    const stated = mimeType?.includes('ttml') ? 'application/ttml+xml' : 'application/octet-stream';
    return {
      id: `${type}-${index}`,
      type,
      caps: isTextFile ? CUES : Caps.parse(codec ?? stated),
      language,
      tags: label ? { title: label } : undefined,
      preferred: roles.includes('main'),
      flags: roles.flatMap((role) => ROLES.get(role) ?? []),
      optional:
        type === 'text' ? !isTextFile : type === 'unknown' && kinds.findIndex(([each]) => each.type === type) < index,
      variants: [...kin, ...scans].map((each) => new DashVariant(each, stream)),
    };
  });
}

export async function renditionsOf(manifest: Loaded, loader: Loader, signal: AbortSignal): Promise<Rendition[]> {
  const stream = new DashStream(manifest, loader);
  if (stream.mpd.isDynamic) await stream.setClock(manifest, signal);
  const model = modelOf(stream);
  const renditions = model ? renditionsIn(model, stream) : [];
  const first = renditions.find(({ type }) => type !== 'text') ?? renditions.at(0);
  const start = stream.mpd.isDynamic
    ? (await (first?.variants[0] as DashVariant | undefined)?.bounds(signal))?.start
    : undefined;
  stream.origin = start ?? stream.mpd.periods.at(0)?.start ?? 0n;
  return renditions;
}
