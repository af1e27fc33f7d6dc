import { MediaError } from '../support/errors.js';
import type { Segment } from '../time/segment.js';
import { compileCurve } from './curves.js';
import type { Curve } from './curves.js';
import type { PropertySpec } from './spec.js';

/** A property that follows a curve. */
export interface Control {
  /** The pad that has it, or undefined for the element itself. By name, since the pad may be yet to be made. */
  readonly pad: string | undefined;
  readonly spec: PropertySpec;
  readonly valueAt: (time: number) => number;
}

function objection({ type, readOnly, readAtStart }: PropertySpec): string | undefined {
  if (type !== 'int' && type !== 'number' && type !== 'expression') return 'it is not a number';
  return readOnly ? 'it is read-only' : readAtStart ? 'it is read only at the start' : undefined;
}

/** Throws unless the property can follow that curve. */
export function makeControl(owner: string, pad: string | undefined, spec: PropertySpec, curve: Curve): Control {
  const title = `${spec.name} of ${owner}`;
  const reason = objection(spec);
  if (reason) throw new MediaError('property', `${title} cannot follow a curve: ${reason}`);
  return { pad, spec, valueAt: compileCurve(title, curve, spec) };
}

/** As `toStreamTime`, but also outside the segment, where a buffer that reaches into it may begin. */
export function streamTimeOf(timestamp: number, segment: Segment | undefined): number {
  if (segment?.format !== 'time') return timestamp;
  const { time, start, stop = start, appliedRate } = segment;
  return time + (timestamp - (appliedRate > 0 ? start : stop)) * appliedRate;
}
