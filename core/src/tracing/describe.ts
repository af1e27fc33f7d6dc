import type { PadEvent } from '../flow/events.js';
import type { Pad } from '../flow/pad.js';
import type { Format } from '../time/segment.js';
import { formatTime } from '../time/units.js';

function span({ format, start, stop, rate }: { format: Format; start: number; stop?: number; rate: number }): string {
  const show = (value: number): string => (format === 'time' ? formatTime(value) : `${value} ${format}`);
  return `from ${show(start)}${stop === undefined ? '' : ` to ${show(stop)}`}${rate === 1 ? '' : ` at rate ${rate}`}`;
}

/** A pad with the path of its element, such as `/pipeline0/queue0.src`. */
export function pathOf(pad: Pad): string {
  return `${pad.element.path}.${pad.name}`;
}

/** An event in a line, for people. */
export function describeEvent(event: PadEvent): string {
  const name = event.type === 'declared' ? event.name : event.type === 'custom' ? event.structure.name : event.type;
  const numbered = 'seqnum' in event && event.seqnum !== undefined ? `${name} #${event.seqnum}` : name;
  switch (event.type) {
    case 'caps':
      return `${numbered} ${event.caps.summary()}`;
    case 'segment':
      return `${numbered} ${span(event.segment)}, running time ${formatTime(event.segment.base)}`;
    case 'seek': {
      const manners = [event.flush && 'flushing', event.snap && `keyframe ${event.snap}`, event.segment && 'segment'];
      return [`${numbered} ${span(event)}`, ...manners.filter(Boolean)].join(', ');
    }
    default:
      return numbered;
  }
}
