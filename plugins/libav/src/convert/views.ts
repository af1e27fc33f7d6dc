import type { Losses, Pad, Structure } from '@padlink/plugin-sdk';
import { VIEW_FIELDS } from '../formats/picture-fields.js';

const PROJECTION_FIELDS = VIEW_FIELDS.filter((field) => field.startsWith('projection'));
const STEREO_FIELDS = VIEW_FIELDS.filter((field) => !PROJECTION_FIELDS.includes(field));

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
