import { Caps, MediaError, streamTypeOf } from '@padlink/plugin-sdk';
import type { StreamProfile } from './profile.js';

/** What encoded caps say that a restriction may also say. */
const VISIBLE_FIELDS = ['width', 'height', 'framerate', 'pixel-aspect-ratio', 'rate', 'channels'];
/** How a codec is packed, which a muxer changes by itself. */
const PACKING_FIELDS = ['stream-format', 'alignment', 'parsed', 'framed'];

/** What decides the way of a stream. */
export interface Choices {
  /** Those that may take another stream. */
  readonly profiles: readonly StreamProfile[];
  /** What the muxer takes, if there is one. */
  readonly storable: Caps | undefined;
  /** Which streams need not be encoded. */
  readonly keep: 'profile' | 'container' | 'none';
}

/** The profile that a stream counts towards, and whether it goes into the file as it is. */
export interface Plan {
  readonly passes: boolean;
  /** Subtitles have none, and are at most decoded to plain text. */
  readonly profile: StreamProfile | undefined;
}

/** What subtitles become where the container does not hold their own format. */
export const PLAIN_TEXT = Caps.parse('text/x-raw, format=utf8');

/** Whether these are the caps of samples, pixels or plain text. */
export function isRaw(caps: Caps): boolean {
  return caps.first.name.endsWith('/x-raw');
}

function meetsRestriction(caps: Caps, { restriction }: StreamProfile): boolean {
  if (!restriction) return true;
  if (isRaw(caps)) return caps.isSubsetOf(restriction);
  return restriction.structures.some((limits) =>
    caps.isSubsetOf(
      Caps.of(caps.first.name, Object.fromEntries(VISIBLE_FIELDS.map((name) => [name, limits.get(name)]))),
    ),
  );
}

function passing(caps: Caps, { profiles, storable, keep }: Choices): Plan | undefined {
  // Without a container, nothing would store the set-up that is in the caps.
  if (storable ? !caps.canIntersect(storable) : caps.first.get('codec_data')) return undefined;
  const met = profiles.filter((profile) => meetsRestriction(caps, profile));
  const profile = met.find(({ format }) => caps.isSubsetOf(storable ? format.without(...PACKING_FIELDS) : format));
  if (profile) return { passes: true, profile };
  const fitsContainer =
    storable && (streamTypeOf(caps) === 'text' || (keep === 'container' && caps.first.name !== 'video/x-raw'));
  return fitsContainer && (met.length > 0 || profiles.length === 0) ? { passes: true, profile: met.at(0) } : undefined;
}

/** Decides what becomes of a stream, and throws if the profile has no place for it. */
export function planFor(caps: Caps, choices: Choices): Plan {
  const type = streamTypeOf(caps);
  const profiles = choices.profiles.filter((profile) => profile.type === type);
  const isMedia = type === 'audio' || type === 'video';
  // Raw sound goes through the converters even so, as they hold it to one format.
  const mayPass =
    !isMedia || (choices.keep !== 'none' && !(isRaw(caps) && profiles.some(({ format }) => isRaw(format))));
  const plan = mayPass ? passing(caps, { ...choices, profiles }) : undefined;
  if (plan) return plan;
  if (isMedia && profiles.length > 0) return { passes: false, profile: profiles[0] };
  if (type === 'text' && choices.storable?.canIntersect(PLAIN_TEXT)) return { passes: false, profile: undefined };
  throw new MediaError(
    'wrong-type',
    `the profile has no place for this ${type} stream, ${caps.first.name}; add a format for it, or leave the stream out`,
  );
}
