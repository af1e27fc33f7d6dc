import { speakerMask, speakersIn, usualSpeakerMask } from '../audio/speakers.js';
import type { FactReaders, Statement } from './stated.js';

/** Caps that state more are refused elsewhere. */
const MOST_CHANNELS = 65535;
const STEREO = usualSpeakerMask(2);
const REAR_PAIR = speakerMask(['rear-left', 'rear-right']);
const SIDE_PAIR = speakerMask(['side-left', 'side-right']);

/** What each channel is for. A layout loses nothing of another if it has all of that one's names. */
function speakers({ caps }: Statement): string[] | undefined {
  const channels = caps?.number('channels') ?? 0;
  const mask = caps?.bitmask('channel-mask') ?? usualSpeakerMask(channels);
  if (channels < 2 || channels > MOST_CHANNELS || (channels === 2 && (mask === STEREO || mask === 0n)))
    return undefined;
  const kind = caps?.string('ambisonics') ? 'ambisonic' : 'unpositioned';
  if (speakersIn(mask).length !== channels) return Array.from({ length: channels }, (_, i) => `${kind}-${i + 1}`);
  // A lone pair of surround speakers is at the back in some formats and at the sides in others, and means the same.
  const isLoneRearPair = (mask & (REAR_PAIR | SIDE_PAIR)) === REAR_PAIR;
  return speakersIn(isLoneRearPair ? mask ^ REAR_PAIR ^ SIDE_PAIR : mask);
}

/** How sound is to be played. */
export const SOUND: FactReaders = { speakers };
