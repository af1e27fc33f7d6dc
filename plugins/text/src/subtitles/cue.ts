import { SECOND } from '@padlink/plugin-sdk';
import type { Fault } from '../text-file.js';
import type { Look } from './styling.js';

/** Plain text, its style if it has one, and when to show it. */
export interface Cue {
  readonly start: number;
  readonly end: number;
  readonly text: string;
  readonly look?: Look;
}

/** Hours may be left out if there is a fraction. Spaces are what translation programs put in. */
const TIME = /^(?:(\d{1,3}) ?: ?)?(\d{1,2}) ?: ?(\d{1,2})(?: ?[,.:] ?(\d{1,9}))?$/;

/** Nanoseconds, for a time such as `01:02:03,456`, `02:03.456` or `1:02:03.45`. */
export function parseTime(text: string): number | undefined {
  const [, hours, minutes, seconds, fraction] = TIME.exec(text.trim()) ?? [];
  if ((hours ?? fraction) === undefined || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  const whole = (Number(hours ?? 0) * 60 + Number(minutes)) * 60 + Number(seconds);
  return whole * SECOND + Number((fraction ?? '').padEnd(9, '0'));
}

/** The cues of a file, as they are found, and what was wrong with the others. */
export class CueList {
  readonly cues: Cue[] = [];
  readonly faults: Fault[] = [];

  /** Adds the cue whose times are on `line`. One without words or a drawing shows nothing, and is no fault. */
  add(line: number, { start, end, text = '', look }: Partial<Cue>, isDrawing = false): void {
    if (start === undefined || end === undefined)
      this.faults.push({ line, text: 'a cue has no times that can be read, and is left out' });
    else if (end < start) this.faults.push({ line, text: 'a cue ends before it starts, and is left out' });
    else if (text || isDrawing) this.cues.push({ start, end, text, look });
  }
}
