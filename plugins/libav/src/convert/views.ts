import type { Losses, Pad, Structure } from '@padlink/plugin-sdk';

const STEREO_FIELDS = ['multiview-mode', 'multiview-flags', 'right-view-first'];
const PROJECTION_FIELDS = ['projection', 'projection-pose', 'projection-bounds', 'projection-padding'];

/** The fields of caps that say what views a picture holds, and that may not hold once its edges move. */
export const VIEW_FIELDS = [...STEREO_FIELDS, ...PROJECTION_FIELDS];

/** Whether the left or right edge moves, and whether the top or bottom does. */
export interface Moves {
  readonly across: boolean;
  readonly down: boolean;
}

/** The fields of `VIEW_FIELDS` that are no longer true of a picture whose edges have moved. */
export function brokenViews(input: Structure, { across, down }: Moves): string[] {
  const mode = input.string('multiview-mode') ?? '';
  const mixesEyes = (across && /side|column|checker/.test(mode)) || (down && /top|row|checker/.test(mode));
  return [...(mixesEyes ? STEREO_FIELDS : []), ...(across || down ? PROJECTION_FIELDS : [])];
}

/** Reports the views that the input of an element has, and its output has not. */
export function reportViews(losses: Losses, pad: Pad, input: Structure, output: Structure): void {
  for (const [fact, field] of [
    ['stereo', 'multiview-mode'],
    ['projection', 'projection'],
  ] as const) {
    const value = input.string(field);
    if (value && !output.get(field))
      losses.report(fact, `${pad.element.name} moves the edges of the picture`, { value, pad });
  }
}
