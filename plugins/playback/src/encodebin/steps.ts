import { Caps, Fraction } from '@padlink/plugin-sdk';
import type { Fact } from '@padlink/plugin-sdk';
import type { StreamProfile } from './profile.js';

const USUAL_FRAME_RATE = new Fraction(30);

/** What decides how raw media is prepared for its encoder. */
export interface Needs {
  readonly caps: Caps;
  readonly profile: StreamProfile;
  /** What the encoder and the muxer can state between them. Other facts are applied. */
  readonly keeps: readonly Fact[];
  /** Pictures are turned even if the file could state their orientation. */
  readonly upright: boolean;
  readonly isTurned: boolean;
  /** Sound that starts late must be given silence to stay in step with the pictures. */
  readonly padsStart: boolean;
}

/** The converters before an encoder, as launch lines, and the caps that they must reach. */
export interface Preparation {
  readonly steps: readonly string[];
  readonly restriction: Caps;
  readonly fixesRate: boolean;
}

/** Of a range of frame rates, a stream that states none gets a usual one, and not the lowest. */
function withFrameRate(restriction: Caps, { first }: Caps): Caps {
  if (first.fraction('framerate')?.numerator) return restriction;
  return restriction.map((limits) =>
    limits.with({ framerate: limits.fixate({ framerate: USUAL_FRAME_RATE }).get('framerate') }),
  );
}

function forVideo({ caps, profile, keeps, upright, isTurned }: Needs): Preparation {
  const asked = withFrameRate(profile.restriction ?? Caps.parse('video/x-raw'), caps);
  const states = (field: string): boolean => asked.structures.some((limits) => limits.get(field) !== undefined);
  const turns = upright || !keeps.includes('orientation');
  const isProgressive = asked.isSubsetOf('video/x-raw, interlace-mode=progressive');
  const deinterlaces =
    isProgressive || (!states('interlace-mode') && (!keeps.includes('interlacing') || (turns && isTurned)));
  const isSquare = !keeps.includes('aspect') && !states('pixel-aspect-ratio');
  return {
    steps: [
      ...(deinterlaces ? ['deinterlace'] : []),
      ...(turns ? ['videoconvert', 'videoflip method=automatic'] : []),
      ...(states('framerate') ? ['videorate skip-to-first=true'] : []),
      'videoconvertscale flatten=true',
    ],
    restriction: isSquare ? asked.with({ 'pixel-aspect-ratio': new Fraction(1) }) : asked,
    fixesRate: states('framerate'),
  };
}

/** How a stream is prepared for its encoder. */
export function preparationFor(needs: Needs): Preparation {
  const { profile, padsStart } = needs;
  if (profile.type !== 'audio') return forVideo(needs);
  const steps = ['audioconvert', 'audioresample', 'audioconvert', `audiorate skip-to-first=${!padsStart}`];
  return { steps, restriction: profile.restriction ?? Caps.ANY, fixesRate: false };
}
