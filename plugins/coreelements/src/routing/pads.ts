import { MediaError } from '@padlink/plugin-sdk';
import type { Pad } from '@padlink/plugin-sdk';

/** Checks that what was given for `active-pad` is one of a selector's pads. */
export function ownPad<P extends Pad>(owner: string, pads: readonly P[], given: P | undefined): P | undefined {
  if (given === undefined || pads.includes(given)) return given;
  const names = pads.map(({ name }) => name).join(', ') || 'none yet';
  throw new MediaError('property', `active-pad of ${owner} must be one of its request pads (${names})`);
}

/** Whether a pad has had EOS. */
export function hasEnded(pad: Pad): boolean {
  return pad.stickyEvents.some(({ type }) => type === 'eos');
}
