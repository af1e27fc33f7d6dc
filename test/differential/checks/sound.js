// Whether a sound track plays as it did.
import { applied, kept, lost, show } from './verdicts.js';

/** With only one pair of surround speakers, formats differ in whether they call it side or back. */
const TWINS = { SL: 'BL', SR: 'BR', BL: 'SL', BR: 'SR' };

function speakers(before, after) {
  if (!before.hasLayout) return applied('speakers');
  for (const [channel, speaker] of before.speakers.entries()) {
    const found = after.speakers.filter((_, i) => before.tones[channel].some((tone) => after.tones[i].includes(tone)));
    const allowed = [
      speaker,
      !before.speakers.includes(TWINS[speaker]) && TWINS[speaker],
      before.speakers.length === 1 && 'FL,FR',
    ];
    if (before.tones[channel].length > 0 && !allowed.includes(found.join()))
      return lost(
        'speakers',
        `${speaker} of ${before.speakers} plays on ${found.join() || 'none'} of ${after.speakers}`,
      );
  }
  if (before.speakers.length > 2)
    return (after.hasLayout && show(before.speakers) === show(after.speakers) ? kept : applied)('speakers');
}

function depth(before, after) {
  if (!(before.depth > 16)) return;
  // A lossy codec has no depth.
  if (after.depth === undefined) return applied('depth');
  return after.depth >= before.depth
    ? kept('depth')
    : lost('depth', `${before.depth} bits of sound became ${after.depth}`);
}

/** Beside pictures, priming is a matter of sync. Alone, it is silence where an album had none. */
function priming(before, after, { output, pairs, span, isDamaged }) {
  const isAlone = !output.tracks.some(({ kind }) => kind === 'video');
  if (!before.isPrimed || !isAlone || span || isDamaged || !before.audible || !after.audible) return applied('priming');
  // Silence may fill the time by which a track began after another.
  const waitOf = (track, side) => track.start - Math.min(...pairs.map((pair) => pair[side].start ?? Infinity));
  const filled = Math.max(0, waitOf(before, 0) - waitOf(after, 1));
  const added = after.audible[0] - after.start - (before.audible[0] - before.start) - filled;
  // More than this is the silence before a track that begins late.
  return added > 0.004 && added < 0.1 ? lost('priming', `${show(added)} s of silence come first`) : applied('priming');
}

export const checkSound = (before, after, context) =>
  [speakers, depth, priming].map((check) => check(before, after, context));
