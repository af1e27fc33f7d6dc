import { chosenStreams } from '../convert/choice.js';
import type { Waiting } from './lanes.js';
import { either, TEXT, whole, type Check } from './options.js';

export const ONE_STREAM: Check = either(whole(0), { ...TEXT, what: 'a language' });

/** The stream at a place among those of its type, or in a language; with no `pick`, the one that a player would play. */
export function oneStream(
  found: readonly Waiting[],
  type: 'video' | 'audio',
  pick: number | string | undefined,
): Waiting | undefined {
  const alike = found.filter(({ stream }) => stream.type === type);
  const fitting = chosenStreams(
    alike.map(({ stream }) => stream),
    { [type]: pick },
  );
  const chosen = fitting.find(({ preferred }) => preferred) ?? fitting.at(0);
  return alike.find(({ stream }) => stream === chosen);
}
